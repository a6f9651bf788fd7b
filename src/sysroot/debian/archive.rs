//! Fetching checked files from a mirror, with retries, into the cache.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use sha2::Digest;
use tempfile::NamedTempFile;

use super::index::Index;
use super::release::{Listed, Release, Sha256};
use super::transfer::{self, TransferError};
use super::{Keyring, Mirror, deb};
use crate::sysroot::error::{Context, Result, SysrootError};
use crate::sysroot::recipe::{Listener, Progress};

/// The waits between the attempts at one file.
const PAUSES_MS: [u64; 3] = [250, 1000, 3000];
const CONNECTIONS: usize = 4;
/// Debian's are a hundredth and a twentieth of these.
const MAX_RELEASE: u64 = 16 << 20;
const MAX_INDEX: u64 = 1 << 30;

pub struct Archive<'a> {
    mirror: Mirror,
    cache: PathBuf,
    progress: Listener<'a>,
}

impl<'a> Archive<'a> {
    pub fn new(mirror: Mirror, cache: PathBuf, progress: Listener<'a>) -> Result<Self> {
        fs::create_dir_all(&cache).doing("create", &cache)?;
        Ok(Self { mirror, cache, progress })
    }

    pub fn mirror(&self) -> &Mirror {
        &self.mirror
    }

    /// Fetches the suite's `InRelease`, which is never cached, and checks its signature.
    pub fn release(&self, suite: &str, keys: &Keyring, allow_expired: bool) -> Result<Release> {
        let mirror = self.mirror.to_string();
        (self.progress)(Progress::Index { suite, mirror: &mirror });
        let no_suite = || SysrootError::NoSuite { mirror: mirror.clone(), suite: suite.into() };
        if !suite.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte)) {
            return Err(no_suite());
        }
        let path = format!("dists/{suite}/InRelease");
        let signed = retry(|| {
            let mut signed = Vec::new();
            let sink = |piece: &[u8]| signed.write_all(piece);
            match transfer::get(&self.mirror.url_of(&path), MAX_RELEASE, sink) {
                Ok(()) => Ok(signed),
                Err(TransferError::NotFound) => Err(no_suite()),
                Err(error) => Err(self.explain(&path, error)),
            }
        })?;
        let url = self.shown(&path);
        match keys.verify(&signed) {
            Ok(message) => Release::parse(&message.text, message.signer, suite, url, allow_expired),
            Err(error) => Err(SysrootError::Untrusted { url, error }),
        }
    }

    pub fn index(&self, release: &Release) -> Result<Index> {
        self.fetch(&[&release.index])?;
        let mut text = Vec::new();
        File::open(self.cached(&release.index))
            .and_then(|file| deb::decompress(&release.index.path, file))
            .and_then(|plain| plain.take(MAX_INDEX).read_to_end(&mut text))
            .map_err(|error| SysrootError::BadIndex {
                url: self.shown(&release.index.path),
                reason: format!("cannot be read: {error}"),
            })?;
        Ok(Index::parse(&release.suite, &String::from_utf8_lossy(&text)))
    }

    /// Returns the files' places in the cache. Those that were there are checked again.
    pub fn fetch(&self, files: &[&Listed]) -> Result<Vec<PathBuf>> {
        let is_missing =
            |file: &&Listed| !hash(&self.cached(file)).is_ok_and(|is| is == file.sha256);
        let missing: Vec<&Listed> = files.iter().copied().filter(is_missing).collect();
        if !missing.is_empty() {
            let bytes = missing.iter().fold(0, |sum: u64, file| sum.saturating_add(file.size));
            (self.progress)(Progress::Downloading { files: missing.len(), bytes });
        }
        let queue = Mutex::new(missing.into_iter());
        let failure = OnceLock::new();
        let next = || queue.lock().ok()?.next().filter(|_| failure.get().is_none());
        thread::scope(|scope| {
            for _ in 0..CONNECTIONS {
                scope.spawn(|| {
                    while let Some(file) = next() {
                        let mut reported = 0;
                        if let Err(error) = retry(|| self.download(file, &mut reported)) {
                            failure.get_or_init(|| error);
                        }
                    }
                });
            }
        });
        match failure.into_inner() {
            Some(error) => Err(error),
            None => Ok(files.iter().map(|file| self.cached(file)).collect()),
        }
    }

    /// `reported` is the most that any attempt has received, so that no byte counts twice.
    fn download(&self, file: &Listed, reported: &mut u64) -> Result<()> {
        let mut partial = NamedTempFile::new_in(&self.cache).doing("write to", &self.cache)?;
        let mut hasher = sha2::Sha256::new();
        let mut received = 0;
        let sink = |piece: &[u8]| {
            hasher.update(piece);
            received += piece.len() as u64;
            (self.progress)(Progress::Received(received.saturating_sub(*reported)));
            *reported = received.max(*reported);
            partial.write_all(piece)
        };
        transfer::get(&self.mirror.url_of(&file.path), file.size, sink)
            .map_err(|error| self.explain(&file.path, error))?;
        if Sha256::of(hasher) != file.sha256 {
            return Err(SysrootError::Mismatch { url: self.shown(&file.path) });
        }
        let place = self.cached(file);
        partial.persist(&place).map(drop).map_err(io::Error::from).doing("write", &place)
    }

    fn cached(&self, file: &Listed) -> PathBuf {
        self.cache.join(file.sha256.to_string())
    }

    fn shown(&self, path: &str) -> String {
        format!("{}/{path}", self.mirror)
    }

    fn explain(&self, path: &str, error: TransferError) -> SysrootError {
        let url = self.shown(path);
        match error {
            TransferError::NotFound => {
                SysrootError::Fetch { url, reason: "the mirror does not have it".into() }
            }
            TransferError::Failed(reason) => SysrootError::Fetch { url, reason },
            TransferError::TooLong => SysrootError::Mismatch { url },
            TransferError::NoCurl(error) => SysrootError::NoCurl(error),
            TransferError::Sink(error) => {
                SysrootError::Io { verb: "write to", path: self.cache.clone(), error }
            }
        }
    }
}

fn retry<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    for pause in PAUSES_MS {
        match attempt() {
            Err(error @ (SysrootError::Fetch { .. } | SysrootError::Mismatch { .. })) => {
                log::info!("trying again: {error}");
                thread::sleep(Duration::from_millis(pause));
            }
            result => return result,
        }
    }
    attempt()
}

fn hash(path: &Path) -> io::Result<Sha256> {
    let mut hasher = sha2::Sha256::new();
    io::copy(&mut File::open(path)?, &mut hasher)?;
    Ok(Sha256::of(hasher))
}
