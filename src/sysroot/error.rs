//! Why a sysroot could not be made, read or removed.

use std::io;
use std::path::{Path, PathBuf};

use super::debian::SignatureError;
use crate::error::{Error, Problem};
use crate::text::Shown;

pub type Result<T> = std::result::Result<T, SysrootError>;

#[derive(Debug, thiserror::Error)]
pub enum SysrootError {
    #[error("cannot {verb} {}: {error}", Shown::path(path))]
    Io { verb: &'static str, path: PathBuf, error: io::Error },
    #[error("there is no home folder to keep sysroots and downloads in; set HOME")]
    NoHome,
    #[error("a sysroot's name cannot be empty or start with a dot; for a folder, write ./{}", Shown::path(.0))]
    BadName(PathBuf),
    #[error("there is no sysroot {name}; make it with `jmpslot sysroot create {name}`", name = Shown::path(.0))]
    Absent(PathBuf),
    #[error(
        "{} was not made by `jmpslot sysroot create`, so it is left alone; name a new or empty folder. -L takes any root file system as it is",
        Shown::path(.0)
    )]
    Foreign(PathBuf),
    #[error(
        "{} is damaged: {reason}; make the sysroot again with `jmpslot sysroot create`",
        Shown::path(path)
    )]
    BadManifest { path: PathBuf, reason: String },
    #[error(
        "{} has format {format}, which is newer than this jmpslot; upgrade jmpslot to change that sysroot",
        Shown::path(path)
    )]
    NewerManifest { path: PathBuf, format: u32 },

    #[error(
        "the mirror {0} is not an http, https or file URL; give the URL of the folder that holds dists/ and pool/"
    )]
    BadMirror(String),
    #[error("cannot start curl, which does the downloading: {0}; install it")]
    NoCurl(io::Error),
    #[error(
        "cannot fetch {url}: {reason}\n  check the network and the proxy variables, or name another mirror with --mirror URL"
    )]
    Fetch { url: String, reason: String },
    #[error(
        "{mirror} has no suite named {suite}\n  name one that it has with --suite, or another mirror with --mirror URL"
    )]
    NoSuite { mirror: String, suite: String },
    #[error(
        "{url} does not match the signed index\n  the mirror may be in the middle of an update: try later, or name another with --mirror URL"
    )]
    Mismatch { url: String },
    #[error(
        "cannot trust {url}: {error}\n  name another mirror with --mirror URL, or the archive's own keys with --keyring FILE"
    )]
    Untrusted { url: String, error: SignatureError },
    #[error("{} holds no RSA or Ed25519 public key; make one with `gpg --export`", Shown::path(.0))]
    BadKeyring(PathBuf),
    #[error(
        "{url} expired on {date}\n  check this computer's clock, or name another mirror; for a snapshot, add --allow-expired"
    )]
    Expired { url: String, date: String },
    #[error(
        "{url} {reason}\n  name another suite with --suite, or another mirror with --mirror URL"
    )]
    BadIndex { url: String, reason: String },
    #[error("{suite} has no i386 package named {name}; {advice}")]
    NoPackage { suite: String, name: String, advice: String },
    #[error(
        "{package} needs {relation}, which {suite} lacks for i386; try another suite with --suite"
    )]
    Unmet { suite: String, package: String, relation: String },
    #[error("cannot unpack the package {package}: {error}; nothing was changed")]
    Unpack { package: String, error: io::Error },
}

impl From<SysrootError> for Error {
    fn from(error: SysrootError) -> Self {
        Problem::Sysroot(Box::new(error)).into()
    }
}

/// Names the file that an I/O error is about.
pub trait Context<T> {
    fn doing(self, verb: &'static str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn doing(self, verb: &'static str, path: &Path) -> Result<T> {
        self.map_err(|error| SysrootError::Io { verb, path: path.into(), error })
    }
}
