//! Settles where a bucket is and whom to sign as: from the URL, then the options, then the
//! environment. It does no I/O.

use super::address::{Address, is_name};
use super::failure::misconfigured;
use super::options::{Identity, S3Options, Secret};
use object_store::aws::AmazonS3ConfigKey as ConfigKey;
use reqwest::Url;
use std::io;
use std::time::Duration;

/// The variables that say where a role's credentials come from.
const ROLE_VARIABLES: [(&str, ConfigKey); 8] = [
    ("AWS_WEB_IDENTITY_TOKEN_FILE", ConfigKey::WebIdentityTokenFile),
    ("AWS_ROLE_ARN", ConfigKey::RoleArn),
    ("AWS_ROLE_SESSION_NAME", ConfigKey::RoleSessionName),
    ("AWS_ENDPOINT_URL_STS", ConfigKey::StsEndpoint),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", ConfigKey::ContainerCredentialsRelativeUri),
    ("AWS_CONTAINER_CREDENTIALS_FULL_URI", ConfigKey::ContainerCredentialsFullUri),
    ("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", ConfigKey::ContainerAuthorizationTokenFile),
    ("AWS_EC2_METADATA_SERVICE_ENDPOINT", ConfigKey::MetadataEndpoint),
];

/// Everything that is needed to talk to one bucket.
#[derive(Debug, PartialEq)]
pub struct Settings {
    pub endpoint: Url,
    pub bucket: String,
    pub region: String,
    pub identity: Identity,
    /// Empty unless the identity is a role.
    pub role: Vec<(ConfigKey, Secret)>,
    /// A PEM file of further certificate authorities.
    pub ca_bundle: Option<String>,
    pub timeout: Duration,
    pub slow_after: Duration,
    pub retries: Option<u32>,
    pub cache: usize,
    /// Whether a write may go without its condition, where the server cannot enforce that.
    pub one_writer: bool,
}

/// Looks a variable up.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

impl Settings {
    pub fn new(address: &Address, options: &S3Options, env: Environment) -> io::Result<Settings> {
        let variables = Variables::new(env, &address.bucket);
        let identity = options.identity.clone().map_or_else(|| variables.identity(), Ok)?;
        if let Identity::Keys { id, secret, token } = &identity {
            let is_plain = |text: &Secret| {
                !text.0.is_empty() && text.0.bytes().all(|byte| matches!(byte, b' '..=b'~'))
            };
            if ![id, secret].into_iter().chain(token).all(is_plain) {
                return Err(misconfigured(
                    "a credential is empty, or holds a line break or other unprintable character",
                ));
            }
        }

        let region = options.region.clone();
        let region = region.or_else(|| variables.get(&["AWS_REGION", "AWS_DEFAULT_REGION"]));
        if region.as_deref().is_some_and(|region| !is_name(region)) {
            return Err(misconfigured("the region is not a name like eu-west-1"));
        }
        let endpoint = (address.endpoint.clone())
            .or_else(|| options.endpoint.clone().map(|endpoint| endpoint.0))
            .or_else(|| variables.get(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"]))
            .or_else(|| region.as_ref().map(|region| amazon("s3", region)))
            .ok_or_else(|| {
                misconfigured("no endpoint is given; set AWS_ENDPOINT_URL, or AWS_REGION for AWS")
            })?;

        let timeout = match (options.timeout, variables.get(&["DURANS_S3_TIMEOUT"])) {
            (Some(timeout), _) => timeout,
            (None, Some(text)) => parse_timeout(&text)?,
            (None, None) => Duration::from_secs(10),
        };
        let one_writer = match (options.one_writer, variables.get(&["DURANS_S3_ONE_WRITER"])) {
            (Some(one_writer), _) => one_writer,
            (None, Some(text)) if text == "1" || text == "0" => text == "1",
            (None, Some(_)) => return Err(misconfigured("DURANS_S3_ONE_WRITER must be 1 or 0")),
            (None, None) => false,
        };
        let role = ROLE_VARIABLES.iter().filter(|_| identity == Identity::Role);
        let role = role.filter_map(|(name, key)| Some((*key, Secret(variables.get(&[name])?))));
        let mut role: Vec<_> = role.collect();
        let region = region.unwrap_or_else(|| "us-east-1".to_owned());
        // The client's own default is right in the commercial partition only.
        if identity == Identity::Role && role.iter().all(|(key, _)| *key != ConfigKey::StsEndpoint)
        {
            role.push((ConfigKey::StsEndpoint, Secret(amazon("sts", &region))));
        }
        Ok(Settings {
            endpoint: parse_endpoint(&endpoint)?,
            bucket: address.bucket.clone(),
            region,
            role,
            identity,
            ca_bundle: variables.get(&["AWS_CA_BUNDLE"]),
            timeout: timeout.min(LONGEST_TIMEOUT),
            slow_after: options.slow_after,
            retries: options.retries,
            cache: options.cache,
            one_writer,
        })
    }
}

/// The domains of Amazon's partitions, by the start of their regions' names.
const PARTITIONS: [(&str, &str); 6] = [
    ("cn-", "amazonaws.com.cn"),
    ("eusc-", "amazonaws.eu"),
    ("us-iso-", "c2s.ic.gov"),
    ("us-isob-", "sc2s.sgov.gov"),
    ("eu-isoe-", "cloud.adc-e.uk"),
    ("us-isof-", "csp.hci.ic.gov"),
];

/// The endpoint of one of Amazon's services.
fn amazon(service: &str, region: &str) -> String {
    let partition = PARTITIONS.iter().find(|(start, _)| region.starts_with(start));
    format!("https://{service}.{region}.{}", partition.map_or("amazonaws.com", |it| it.1))
}

/// Longer ones would overflow a deadline, and mean nothing more.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(86_400);

fn parse_timeout(text: &str) -> io::Result<Duration> {
    let timeout = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    (timeout.filter(|timeout| !timeout.is_zero()))
        .ok_or_else(|| misconfigured("DURANS_S3_TIMEOUT must be a positive number of seconds"))
}

fn parse_endpoint(text: &str) -> io::Result<Url> {
    let is_plain = |url: &Url| {
        matches!(url.scheme(), "http" | "https")
            && url.username().is_empty()
            && [url.password(), url.query(), url.fragment()] == [None; 3]
    };
    // The text is not quoted, since it may hold a password.
    Url::parse(text).ok().filter(is_plain).ok_or_else(|| {
        misconfigured("the endpoint must be http://HOST[:PORT] or https://HOST[:PORT]")
    })
}

/// The environment as one bucket sees it: `NAME__BUCKET` comes before `NAME`.
struct Variables<'a> {
    env: Environment<'a>,
    suffixes: [String; 2],
}

impl<'a> Variables<'a> {
    fn new(env: Environment<'a>, bucket: &str) -> Variables<'a> {
        let own = format!("__{}", bucket.to_ascii_uppercase().replace(['-', '.'], "_"));
        Variables { env, suffixes: [own, String::new()] }
    }

    fn exact(&self, name: &str, suffix: &str) -> Option<String> {
        (self.env)(&format!("{name}{suffix}")).filter(|value| !value.is_empty())
    }

    fn get(&self, names: &[&str]) -> Option<String> {
        let with = |suffix: &String| names.iter().find_map(|name| self.exact(name, suffix));
        self.suffixes.iter().find_map(with)
    }

    /// All parts of an identity share a suffix, so no server gets the token of another.
    fn identity(&self) -> io::Result<Identity> {
        let denied = |text: String| Err(io::Error::new(io::ErrorKind::PermissionDenied, text));
        for suffix in &self.suffixes {
            match self.exact("DURANS_S3_CREDENTIALS", suffix).as_deref() {
                Some("anonymous") => return Ok(Identity::Anonymous),
                Some("role") => return Ok(Identity::Role),
                Some(_) => {
                    return Err(misconfigured("DURANS_S3_CREDENTIALS must be anonymous or role"));
                }
                None => {}
            }
            let get = |name| self.exact(name, suffix).map(Secret);
            match (get("AWS_ACCESS_KEY_ID"), get("AWS_SECRET_ACCESS_KEY")) {
                (Some(id), Some(secret)) => {
                    return Ok(Identity::Keys { id, secret, token: get("AWS_SESSION_TOKEN") });
                }
                (Some(_), None) => {
                    return denied(format!("AWS_SECRET_ACCESS_KEY{suffix} is unset"));
                }
                (None, Some(_)) => return denied(format!("AWS_ACCESS_KEY_ID{suffix} is unset")),
                (None, None) => {}
            }
        }
        denied(
            "no credentials are given; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or \
             DURANS_S3_CREDENTIALS to `anonymous` (a public bucket) or `role` (this machine's)"
                .to_owned(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::path::Path;

    const KEYS: &str = "AWS_ACCESS_KEY_ID=id AWS_SECRET_ACCESS_KEY=hush AWS_SESSION_TOKEN=hush2";

    fn settle(url: &str, options: &S3Options, env: &str) -> io::Result<Settings> {
        let pairs = env.split(' ').filter_map(|pair| pair.split_once('='));
        let env = |name: &str| pairs.clone().find(|pair| pair.0 == name).map(|pair| pair.1.into());
        let url = Path::new(url);
        Settings::new(&Address::parse(url)?, options.for_url(url), &env)
    }

    #[test]
    fn one_writer_is_promised_only_in_so_many_words() {
        let promised = |options: &S3Options, text: &str| {
            let env = format!("{KEYS} AWS_REGION=r DURANS_S3_ONE_WRITER={text}");
            settle("s3://b/k", options, &env).ok().map(|settings| settings.one_writer)
        };
        let found = ["", "0", "1", "no"].map(|text| promised(&S3Options::new(), text));
        assert_eq!(found, [Some(false), Some(false), Some(true), None]);
        assert_eq!(promised(&S3Options::new().one_writer(false), "1"), Some(false));
    }

    #[test]
    fn a_role_is_used_only_when_it_is_asked_for() {
        let hints = ROLE_VARIABLES.map(|(name, _)| format!("{name}=x")).join(" ") + " AWS_REGION=r";
        let error = settle("s3://b/k", &S3Options::new(), &hints).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::PermissionDenied);
        assert!(error.to_string().contains("no credentials"));

        let keys = settle("s3://b/k", &S3Options::new(), &format!("{hints} {KEYS}")).unwrap();
        assert!(keys.role.is_empty());
        let role = settle("s3://b/k", &S3Options::new().role_credentials(), &hints).unwrap();
        assert_eq!((role.identity, role.role.len()), (Identity::Role, ROLE_VARIABLES.len()));
    }

    #[test]
    fn the_url_comes_before_options_and_options_before_variables() {
        let host = |url, options: &S3Options, env: &str| {
            let settings = settle(url, options, &format!("{KEYS} {env}")).unwrap();
            settings.endpoint.host_str().unwrap().to_owned()
        };
        let env = "AWS_ENDPOINT_URL=http://env AWS_ENDPOINT_URL__MY_B=http://own";
        let none = S3Options::new();
        let some = none.clone().endpoint("http://option");
        let some = some.options_for("s3://far", none.clone().endpoint("http://far"));
        assert_eq!(host("s3+http://url/b/k", &some, env), "url");
        assert_eq!(host("s3://far/k", &some, env), "far");
        assert_eq!(host("s3://farther/k", &some, env), "option");
        assert_eq!(host("s3://my-b/k", &none, env), "own");
        assert_eq!(host("s3://b/k", &none, env), "env");
        assert_eq!(host("s3://b/k", &none, "AWS_REGION=eu-west-1"), "s3.eu-west-1.amazonaws.com");
    }

    #[test]
    fn a_region_has_the_domain_of_its_partition() {
        for (region, domain) in [
            ("cn-north-1", "amazonaws.com.cn"),
            ("cn-northwest-1", "amazonaws.com.cn"),
            ("eusc-de-east-1", "amazonaws.eu"),
            ("us-iso-east-1", "c2s.ic.gov"),
            ("us-isob-east-1", "sc2s.sgov.gov"),
            ("eu-isoe-west-1", "cloud.adc-e.uk"),
            ("us-isof-south-1", "csp.hci.ic.gov"),
            ("us-gov-west-1", "amazonaws.com"),
            ("ca-central-1", "amazonaws.com"),
        ] {
            let options = S3Options::new().region(region).role_credentials();
            let settings = settle("s3://b/k", &options, "").unwrap();
            assert_eq!(settings.endpoint.as_str(), format!("https://s3.{region}.{domain}/"));
            let sts = Secret(format!("https://sts.{region}.{domain}"));
            assert_eq!(settings.role, [(ConfigKey::StsEndpoint, sts)]);
        }
    }

    #[test]
    fn a_bucket_with_its_own_key_gets_no_other_token() {
        let env = format!("{KEYS} AWS_ACCESS_KEY_ID__B=other AWS_SECRET_ACCESS_KEY__B=s");
        let settings = settle("s3+http://h/b/k", &S3Options::new(), &env).unwrap();
        let id = Secret("other".into());
        let secret = Secret("s".into());
        assert_eq!(settings.identity, Identity::Keys { id, secret, token: None });
    }

    #[test]
    fn bad_settings_are_named_and_never_quoted() {
        for (env, expected) in [
            ("", "no endpoint"),
            ("AWS_ENDPOINT_URL=localhost:9000", "the endpoint must be"),
            ("AWS_ENDPOINT_URL=http://id:hush@h", "the endpoint must be"),
            ("AWS_REGION=hush/", "the region"),
            ("AWS_SESSION_TOKEN=hush\n", "line break"),
            ("AWS_REGION=r DURANS_S3_TIMEOUT=-1", "DURANS_S3_TIMEOUT"),
            ("DURANS_S3_CREDENTIALS=hush", "anonymous or role"),
        ] {
            let error = settle("s3://b/k", &S3Options::new(), &format!("{env} {KEYS}"));
            let error = error.unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::InvalidInput, "{env}");
            let text = error.to_string();
            assert!(text.contains(expected) && !text.contains("hush"), "{env}: {text}");
        }
    }
}
