//! What a download that has failed leaves in place of a list.

pub const WEB_PAGE: &str = "this looks like a web page, as a download that has failed may leave";

pub fn is_web_page(line: &str) -> bool {
    let starts = |tag: &&str| line.get(..tag.len()).is_some_and(|it| it.eq_ignore_ascii_case(tag));
    ["<!doctype html", "<html", "<?xml"].iter().any(starts)
}

/// Whether `line` is what a server sends in place of a file, such as `404: Not Found`.
pub fn is_server_error(line: &str) -> bool {
    const REASONS: [&str; 10] = [
        "bad request",
        "invalid request",
        "unauthorized",
        "forbidden",
        "not found",
        "page not found",
        "too many requests",
        "internal server error",
        "bad gateway",
        "service unavailable",
    ];
    // A reason of one word, with no status, may well be a key.
    let Some((status, reason)) = line.split_once(' ') else { return false };
    let is_reason = |text: &str| REASONS.iter().any(|known| text.eq_ignore_ascii_case(known));
    is_reason(line)
        || matches!(status.trim_end_matches(':').parse(), Ok(400..600)) && is_reason(reason)
}
