//! Why reading stopped.

#[derive(Debug)]
pub enum Fault {
    /// The bytes cannot be read, or are not text in the encoding in use.
    Unreadable(String),
    /// The text is not laid out as its format requires.
    Syntax { line: u64, cause: String },
    /// The options do not fit the input as a whole.
    Mismatch(String),
    /// More input is needed than the caller is willing to wait for or to hold.
    OutOfReach,
}

pub type Parsed<T> = Result<T, Fault>;

impl Fault {
    pub fn at(line: u64, cause: impl Into<String>) -> Fault {
        Fault::Syntax { line, cause: cause.into() }
    }
}

/// A length that a piece of the input may not pass.
#[derive(Clone, Copy)]
pub struct Limit {
    /// How much is read before giving up.
    pub bytes: usize,
    /// What to say then.
    pub cause: &'static str,
}

impl Limit {
    /// With room for the blanks around a key, which do not count towards its length.
    pub const KEY: Limit = Limit {
        bytes: durans::MAX_KEY_LEN + 4096,
        cause: "the key is too long: the limit is 65535 bytes",
    };
    pub const VALUE: Limit = Limit {
        bytes: durans::MAX_VALUE_LEN,
        cause: "the value is too long: the limit is 268435456 bytes (256 MiB)",
    };
    /// A line or a row that no value is taken from.
    pub const LINE: Limit =
        Limit { bytes: 64 << 20, cause: "the line is too long: the limit is 64 MiB" };
    const LINE_WITH_VALUE: Limit = Limit {
        bytes: Limit::VALUE.bytes + Limit::LINE.bytes,
        cause: "the line is too long: the limit is 320 MiB, and 256 MiB for its value",
    };

    /// The limit of a line of JSON, or of a row.
    pub fn of_line(has_value: bool) -> Limit {
        if has_value { Limit::LINE_WITH_VALUE } else { Limit::LINE }
    }
}
