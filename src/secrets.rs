//! Keeps the secrets in a URL out of messages.

/// `url` less its `user:password@` and its query, which in a presigned URL holds a signature and
/// often a session token. `None` if it is no URL.
pub fn without_secrets(url: &str) -> Option<String> {
    let (scheme, rest) = url.split_once("://")?;
    let is_secret = |(user, _): &(&str, &str)| {
        // A password may have a slash in it, and a key an `@`. Only a host has a port.
        let (host, has_path) =
            user.split_once('/').map_or((*user, false), |(host, _)| (host, true));
        let is_server = |(name, port): (&str, &str)| {
            let is_host = name == "localhost" || name.contains(['.', '[']);
            scheme != "s3" && is_host && port.parse::<u16>().is_ok()
        };
        !has_path || host.rsplit_once(':').is_some_and(|parts| !is_server(parts))
    };
    let (user, place) = match rest.rsplit_once('@').filter(is_secret) {
        // The `@` may be in the query, or the `?` in the password.
        Some((user, _)) if user.contains('?') => return Some(format!("{scheme}://<hidden>")),
        Some((_, place)) => ("<hidden>@", place),
        None => ("", rest),
    };
    let with_query = place.split_once('?').filter(|(_, query)| query.contains('='));
    let (place, query) = with_query.map_or((place, ""), |(place, _)| (place, "?<hidden>"));
    Some(format!("{scheme}://{user}{place}{query}"))
}
