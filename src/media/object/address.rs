//! What a URL names: a server, a bucket and a key.

use super::failure::misconfigured;
use object_store::path::Path as Key;
use std::io;
use std::path::Path;

const FORMS: &str = "write s3://BUCKET/KEY, or s3+https://HOST/BUCKET/KEY to name the server";

/// An object, or a folder of objects. The server comes before the bucket, and there is no query,
/// so that `Path::join` and `Path::parent` work on URLs.
#[derive(Debug, PartialEq)]
pub struct Address {
    /// The server, if the URL names one.
    pub endpoint: Option<String>,
    pub bucket: String,
    /// Taken as written, with no percent-decoding. Empty for the bucket itself.
    pub key: Key,
}

impl Address {
    pub fn parse(url: &Path) -> io::Result<Address> {
        let text = url.to_str().ok_or_else(|| misconfigured("a URL must be UTF-8"))?;
        // Where the separator is a backslash, that is what a name is joined on with.
        let text = text.replace(std::path::MAIN_SEPARATOR, "/");
        let (scheme, rest) = text.split_once("://").ok_or_else(|| misconfigured(FORMS))?;
        if first_part(rest).0.contains('@') {
            return Err(misconfigured(
                "a URL cannot hold credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            ));
        }
        let (endpoint, rest) = match scheme.strip_prefix("s3+") {
            Some(protocol) => {
                let (host, rest) = first_part(rest);
                // The first is the mark of a password that starts with a slash.
                if host.ends_with(':') || host.is_empty() {
                    return Err(misconfigured(format!("no valid host; {FORMS}")));
                }
                (Some(format!("{protocol}://{host}")), rest)
            }
            None => (None, rest),
        };
        let (bucket, key) = first_part(rest);
        if !is_name(bucket) {
            return Err(misconfigured(format!("no valid bucket name; {FORMS}")));
        }
        let key = Key::parse(key).ok().filter(|_| !key.starts_with('/')).ok_or_else(|| {
            misconfigured("a key cannot hold control characters, or an empty, `.` or `..` part")
        })?;
        Ok(Address { endpoint, bucket: bucket.to_owned(), key })
    }

    /// Like `parse`, but refuses a bucket or a folder.
    pub fn parse_object(url: &Path) -> io::Result<Address> {
        let address = Address::parse(url)?;
        if address.key.as_ref().is_empty()
            || url.to_string_lossy().ends_with(std::path::is_separator)
        {
            return Err(misconfigured(format!("this names a folder, not an object; {FORMS}")));
        }
        Ok(address)
    }
}

/// Whether a bucket's or a region's name can go into a request as it is.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.len() <= 255
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

fn first_part(text: &str) -> (&str, &str) {
    text.split_once('/').unwrap_or((text, ""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_may_name_its_server() {
        let plain = Address::parse(Path::new("s3://sets/a b/100%?#.set")).unwrap();
        assert_eq!((plain.endpoint, plain.bucket.as_str()), (None, "sets"));
        assert_eq!(plain.key.as_ref(), "a b/100%?#.set");
        let named = Address::parse(&Path::new("s3+http://[::1]:9000/sets/").join("x")).unwrap();
        assert_eq!(named.endpoint.as_deref(), Some("http://[::1]:9000"));
        assert_eq!((named.bucket.as_str(), named.key.as_ref()), ("sets", "x"));
    }

    #[test]
    fn malformed_urls_are_bad_input() {
        let urls = "s3: s3:/b/k s3:// s3:///k s3://b s3://b/ s3://b/k/ s3://b//k s3://b/../k \
                    s3://../k s3://b?x/k s3://b/k\n s3://id:key@b/k s3+http://id:key@h/b/k \
                    s3+http://id:/ab/cd@h/b/k s3+http:///b/k s3+http://h s3+http://h/b";
        for url in urls.split(' ') {
            let error = Address::parse_object(Path::new(url)).expect_err(url);
            assert_eq!(error.kind(), io::ErrorKind::InvalidInput, "{url}");
        }
    }
}
