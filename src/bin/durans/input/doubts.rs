//! Lines that can be taken as keys, but show that the file is not what the flags say it is.

use super::fault::{Fault, Parsed};
use super::{Options, Record, downloads, json};
use crate::allow::Risk;
use crate::escape::unescape;

/// Why a record is unlikely to be what the user means.
#[derive(Clone, Copy)]
pub struct Doubt {
    pub cause: &'static str,
    pub risk: Risk,
    /// The other lines are likely to be misread too.
    pub is_of_whole_file: bool,
}

impl Doubt {
    pub const TOTALS: Doubt = Doubt::of_key("this looks like a row of totals; remove it");

    const fn of_key(cause: &'static str) -> Doubt {
        Doubt { cause, risk: Risk::OddKeys, is_of_whole_file: false }
    }

    const fn of_file(risk: Risk, cause: &'static str) -> Doubt {
        Doubt { cause, risk, is_of_whole_file: true }
    }

    /// Fails, unless the user has allowed this.
    pub fn refuse(self, line: u64) -> Parsed<()> {
        self.risk.refuse(self.cause).map_err(|failure| Fault::at(line, failure.message))
    }

    /// What only the first key of a plain list shows.
    pub fn of_first(key: &[u8]) -> Option<Doubt> {
        if str::from_utf8(key).is_ok_and(downloads::is_server_error) {
            let cause = "this looks like a server's error, as a download that has failed may leave";
            return Some(Doubt::of_file(Risk::WebPage, cause));
        }
        let is_json = key.starts_with(b"{") && json::object(key).is_ok();
        let cause = "this looks like JSON; name the field of the keys with --key";
        is_json.then_some(Doubt::of_file(Risk::WholeLines, cause))
    }

    /// Of a record whose key is text. `is_tabbed` says that its fields were cut at tabs, and taken
    /// by number, as those that `scan` prints might be.
    pub fn of(
        Record { key, value, repeats_header, .. }: &Record,
        options: &Options,
        is_tabbed: bool,
    ) -> Option<Doubt> {
        let is_list = options.key.is_none();
        let is_escaped = |field: &[u8]| field.contains(&b'\\') && unescape(field).is_some();
        let is_web_page =
            || key.starts_with(b"<") && str::from_utf8(key).is_ok_and(downloads::is_web_page);
        Some(if key.is_empty() {
            Doubt::of_key("the key is empty")
        } else if *repeats_header {
            Doubt::of_key("the row repeats the header, as where files were joined; remove it")
        } else if is_list && options.comment.is_none() && key.starts_with(b"#") {
            Doubt::of_key(
                "the line starts with #; to skip comments give --comment, or for a list of domains \
                 --format domains",
            )
        } else if is_list && is_web_page() {
            Doubt::of_file(Risk::WebPage, downloads::WEB_PAGE)
        } else if is_list && key.contains(&b'\t') {
            Doubt::of_file(
                Risk::OddKeys,
                "the line has a tab; for columns give --key, and for what scan prints --escaped",
            )
        } else if key.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) {
            Doubt::of_key("the key has a control character, such as NUL or a colour code")
        } else if (is_list || is_tabbed)
            && (is_escaped(key) || !options.record && is_escaped(value))
        {
            Doubt::of_key("a backslash looks like an escape; for what scan prints, give --escaped")
        } else {
            return None;
        })
    }
}
