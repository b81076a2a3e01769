//! S3-compatible storage as a file system.
