//! What a command sent to the disk, and the disks that a power cut could leave of it.

use crate::image::{Image, SECTOR};
use rand::RngExt;
use rand::rngs::StdRng;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

pub enum Request {
    Write { sector: u64, bytes: Vec<u8> },
    Flush,
}

/// Follows the log of QEMU's `blklogwrites` driver.
pub struct Recorder(File);

impl Recorder {
    /// Starts at the log's present end. Its first sector is a header.
    pub fn start(log: &Path) -> Recorder {
        let mut file = File::open(log).unwrap();
        file.seek(SeekFrom::Start(file.metadata().unwrap().len().max(SECTOR as u64))).unwrap();
        Recorder(file)
    }

    /// The requests since the last call. The disk must be idle.
    pub fn take(&mut self) -> Vec<Request> {
        let mut log = Vec::new();
        self.0.read_to_end(&mut log).unwrap();
        let (mut rest, mut requests) = (&log[..], Vec::new());
        while !rest.is_empty() {
            let field = |i: usize| u64::from_le_bytes(rest[i * 8..][..8].try_into().unwrap());
            let (sector, sectors, flags) = (field(0), field(1), field(2));
            let (bytes, next) = rest[SECTOR..].split_at(sectors as usize * SECTOR);
            requests.push(match flags {
                0 => Request::Write { sector, bytes: bytes.to_vec() },
                1 => Request::Flush,
                _ => panic!("a request with the flags {flags}"),
            });
            rest = next;
        }
        requests
    }
}

/// When the power goes, and what the drive has kept by then.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Moment {
    /// The command has returned. The drive keeps what was flushed, or all that it was sent.
    Returned,
    /// At a flush within the command.
    Flush,
    /// After a write between two flushes, on a drive that keeps writes in order.
    Write,
    /// Between two flushes, on a drive that has kept only some of the sectors since the first.
    Scatter,
}

pub struct Cut {
    pub moment: Moment,
    /// How many of the command's requests had been sent.
    pub requests: usize,
    pub image: Image,
}

/// A drive with a volatile cache.
pub struct Drive {
    flushed: Image,
    cached: Vec<(u64, Vec<u8>)>,
    /// The flushed image with the cached writes on top.
    current: Image,
    /// How many bytes of a write stay together in a power cut.
    unit: usize,
}

impl Drive {
    pub fn new(image: Image, unit: usize) -> Drive {
        Drive { flushed: image.clone(), cached: Vec::new(), current: image, unit }
    }

    pub fn current(&self) -> &Image {
        &self.current
    }

    /// Takes the requests of one command, and gives every cut of it, in order.
    pub fn play(&mut self, requests: Vec<Request>, rng: &mut StdRng) -> Vec<Cut> {
        let mut cuts: Vec<Cut> = Vec::new();
        let total = requests.len();
        for (sent, request) in (1..).zip(requests) {
            let cut = |moment, image| Cut { moment, requests: sent, image };
            match request {
                Request::Write { sector, bytes } => {
                    self.current.write(sector, &bytes);
                    self.cached.push((sector, bytes));
                    cuts.push(cut(Moment::Write, self.current.clone()));
                }
                Request::Flush if self.cached.is_empty() => {}
                Request::Flush => {
                    // The cut after the last write would leave the same disk as this one.
                    cuts.pop_if(|last| last.moment == Moment::Write);
                    let scattered = self.scattered(rng).into_iter();
                    cuts.extend(scattered.map(|image| cut(Moment::Scatter, image)));
                    self.cached.clear();
                    self.flushed = self.current.clone();
                    cuts.push(cut(Moment::Flush, self.flushed.clone()));
                }
            }
        }
        let returned =
            |image: &Image| Cut { moment: Moment::Returned, requests: total, image: image.clone() };
        cuts.pop_if(|last| last.moment == Moment::Flush);
        cuts.push(returned(&self.flushed));
        if !self.cached.is_empty() {
            cuts.push(returned(&self.current));
        }
        cuts
    }

    /// Disks with a part of the cached sectors: each part of two or three, as a rename writes, or
    /// one random part of more.
    fn scattered(&self, rng: &mut StdRng) -> Vec<Image> {
        let sectors = self.cached.iter().flat_map(|(at, bytes)| {
            (*at..).step_by(self.unit / SECTOR).zip(bytes.chunks(self.unit))
        });
        let sectors = Vec::from_iter(sectors);
        let with = |kept: &mut dyn FnMut(usize) -> bool| {
            let mut image = self.flushed.clone();
            for (_, (sector, bytes)) in sectors.iter().enumerate().filter(|(i, _)| kept(*i)) {
                image.write(*sector, bytes);
            }
            image
        };
        match sectors.len() {
            n @ ..=3 => (1..(1 << n) - 1).map(|part| with(&mut |i| part >> i & 1 == 1)).collect(),
            _ => vec![with(&mut |_| rng.random())],
        }
    }
}
