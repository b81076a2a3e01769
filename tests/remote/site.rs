//! A segment on one server or cut across several, each behind a proxy.

use crate::proxy::Tap;
use crate::sample::Sample;
use crate::server::{Server, options, url};
use durans::{BuildOptions, OpenOptions, Progress, S3Options, Segment};
use std::path::PathBuf;
use tempfile::TempDir;

pub struct Site {
    pub servers: Vec<Server>,
    pub taps: Vec<Tap>,
    /// Of the pieces, through the proxies.
    pub urls: Vec<String>,
    /// A local copy of the whole segment.
    pub original: PathBuf,
    pub dir: TempDir,
}

impl Site {
    /// Puts a piece on a server of its own for each of `taps`.
    pub fn behind(taps: Vec<Tap>, sample: Sample) -> Site {
        let servers: Vec<_> = taps.iter().map(|_| Server::start()).collect();
        let dir = TempDir::new().unwrap();
        let original = dir.path().join("original");
        sample.build(&original, BuildOptions::new().seed(7)).unwrap();
        let segment = Segment::open_with(&original, &OpenOptions::new().s3(options())).unwrap();
        let silent = Progress::default();
        for (index, server) in servers.iter().enumerate() {
            let written = match servers.len() {
                1 => segment.repair_to(server.url("piece"), &silent),
                parts => segment.write_piece(index + 1, parts, server.url("piece"), &silent),
            };
            assert!(written.unwrap().is_healthy());
        }
        let proxied = |(server, tap): (&Server, &Tap)| url(tap.before(server.address), "piece");
        let urls = servers.iter().zip(&taps).map(proxied).collect();
        Site { servers, taps, urls, original, dir }
    }

    pub fn new(servers: usize, sample: Sample) -> Site {
        Site::behind((0..servers).map(|_| Tap::default()).collect(), sample)
    }

    pub fn try_open(&self, s3: S3Options) -> durans::Result<Segment> {
        let rest = self.urls[1..].iter().fold(OpenOptions::new(), |options, url| options.with(url));
        Segment::open_with(&self.urls[0], &rest.s3(s3))
    }

    /// Opens the segment, with nothing cached but the pages that opening reads.
    pub fn open(&self) -> Segment {
        self.try_open(options()).unwrap()
    }

    #[track_caller]
    pub fn assert_joins(&self, segment: &Segment) {
        let out = self.dir.path().join("joined");
        segment.repair_to(&out, &Progress::default()).unwrap();
        assert!(std::fs::read(out).unwrap() == std::fs::read(&self.original).unwrap());
    }
}
