//! Building a sysroot, from the signed index to the swap.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::debian::{self, Archive, Keyring, Mirror};
use super::error::{Context, Result, SysrootError};
use super::manifest::{FORMAT, Manifest, Package};
use super::staging::Staging;
use super::tree::Tree;
use super::{Sysroot, advice, finish, inventory, places};
use crate::Error;

const DEFAULT_SUITE: &str = "trixie";

/// What most programs need. A suite must have the first; the others are taken if it has them.
const BASE: [&str; 10] = [
    "libc6",
    "libgcc-s1",
    "libstdc++6",
    "libatomic1",
    "libcrypt1",
    "zlib1g",
    "libbz2-1.0",
    "liblzma5",
    "libtinfo6",
    "libncursesw6",
];

/// What to put in a sysroot, and where to get it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Recipe {
    name: PathBuf,
    /// Whether to keep what the sysroot's manifest asks for.
    extends: bool,
    suite: Option<String>,
    mirror: Option<String>,
    keyring: Option<PathBuf>,
    allow_expired: bool,
    packages: BTreeSet<String>,
}

/// A step of [`Recipe::build`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// Another process is changing a sysroot in the same folder, and goes first.
    Waiting,
    /// The suite's index is being fetched.
    #[non_exhaustive]
    Index {
        /// The suite's name.
        suite: &'a str,
        /// The mirror's URL.
        mirror: &'a str,
    },
    /// The files that are not in the cache are being fetched.
    #[non_exhaustive]
    Downloading {
        /// How many there are.
        files: usize,
        /// Their total size.
        bytes: u64,
    },
    /// This many more bytes have arrived.
    Received(u64),
    /// This many packages are being unpacked.
    Unpacking(usize),
    /// The package with this name has been.
    Unpacked(&'a str),
    /// This many files that the user added to the old sysroot, or changed, were carried over.
    Kept(usize),
}

/// Hears of progress, from any thread.
pub type Listener<'a> = &'a (dyn Fn(Progress<'_>) + Sync);

impl Recipe {
    /// A sysroot with libc, libstdc++, zlib and the like. A name with a `/` is a folder.
    pub fn new(name_or_folder: impl Into<PathBuf>) -> Self {
        Self {
            name: name_or_folder.into(),
            extends: false,
            suite: None,
            mirror: None,
            keyring: None,
            allow_expired: false,
            packages: BTreeSet::new(),
        }
    }

    /// An existing sysroot, with its suite, keys and packages, at their current versions.
    pub fn extending(name_or_folder: impl Into<PathBuf>) -> Self {
        Self { extends: true, ..Self::new(name_or_folder) }
    }

    /// Takes packages from this Debian suite. The default is `trixie`.
    pub fn suite(mut self, suite: impl Into<String>) -> Self {
        self.suite = Some(suite.into());
        self
    }

    /// Uses this mirror, ahead of `JMPSLOT_MIRROR`, the host's apt sources and the built-in one.
    pub fn mirror(mut self, url: impl Into<String>) -> Self {
        self.mirror = Some(url.into());
        self
    }

    /// Trusts the OpenPGP keys in this file, in place of Debian's.
    pub fn keyring(mut self, file: impl Into<PathBuf>) -> Self {
        self.keyring = Some(file.into());
        self
    }

    /// Accepts an index that is past its `Valid-Until` date, as a snapshot's is.
    pub fn allow_expired(mut self, allowed: bool) -> Self {
        self.allow_expired = allowed;
        self
    }

    /// Adds packages, with all that they depend on.
    pub fn packages(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let plain = |name: String| name.trim_end_matches(":i386").to_owned();
        self.packages.extend(names.into_iter().map(Into::into).map(plain));
        self
    }

    /// Builds the sysroot, in place of an earlier one. If this fails or the process is killed,
    /// the earlier one is as it was.
    pub fn build(
        mut self,
        progress: impl Fn(Progress<'_>) + Sync,
    ) -> std::result::Result<Sysroot, Error> {
        let folder = places::folder_of(&self.name)?;
        let staging = Staging::begin(&folder, &progress)?;
        let mut earlier_mirror = None;
        if self.extends {
            let earlier = Sysroot::open(&self.name)?.manifest;
            self.suite.get_or_insert(earlier.suite);
            self.keyring = self.keyring.or(earlier.keyring);
            self.packages.extend(earlier.requested);
            earlier_mirror = Some(earlier.mirror);
        } else {
            check_replaceable(&folder)?;
        }
        let mirror = Mirror::choose(self.mirror.take(), earlier_mirror)?;
        let manifest = self.fill(staging.folder(), &folder, mirror, &progress)?;
        staging.commit()?;
        Ok(Sysroot { folder, manifest })
    }

    fn fill(self, new: &Path, old: &Path, mirror: Mirror, progress: Listener) -> Result<Manifest> {
        let suite = self.suite.as_deref().unwrap_or(DEFAULT_SUITE);
        let keyring = self.keyring.map(|file| file.canonicalize().doing("read", &file));
        let keyring = keyring.transpose()?;
        let keys = keyring.as_deref().map_or_else(|| Ok(Keyring::debian()), Keyring::read)?;

        let archive = Archive::new(mirror, places::cache()?, progress)?;
        let release = archive.release(suite, &keys, self.allow_expired)?;
        let index = archive.index(&release)?;
        let base = BASE.into_iter().filter(|&name| name == BASE[0] || index.has(name));
        let chosen =
            index.with_dependencies(self.packages.iter().map(String::as_str).chain(base))?;
        let files = archive.fetch(&chosen.iter().map(|entry| &entry.file).collect::<Vec<_>>())?;

        progress(Progress::Unpacking(chosen.len()));
        let mut tree = Tree::new(new, jmpslot_syscalls::host::portable());
        finish::merge_usr(&mut tree).doing("write", new)?;
        for (entry, file) in chosen.iter().zip(&files) {
            debian::unpack(file, &mut tree)
                .map_err(|error| SysrootError::Unpack { package: entry.name.clone(), error })?;
            progress(Progress::Unpacked(&entry.name));
        }
        finish::add_alternatives(&mut tree).doing("write", new)?;

        inventory::write(new)?;
        match inventory::carry_over(old, &mut tree)? {
            0 => {}
            kept => progress(Progress::Kept(kept)),
        }
        tree.record_renamed().doing("write", new)?;
        advice::record_libraries(new, index.libraries())?;
        let packages = chosen.iter().map(|entry| Package {
            name: entry.name.clone(),
            version: entry.version.clone(),
            sha256: entry.file.sha256.to_string(),
        });
        let manifest = Manifest {
            format: FORMAT,
            suite: release.suite,
            mirror: archive.mirror().to_string(),
            signed_by: release.signed_by,
            keyring,
            requested: self.packages.iter().cloned().collect(),
            packages: packages.collect(),
        };
        manifest.write(new)?;
        Ok(manifest)
    }
}

/// Only nothing, an empty folder, or a sysroot in a format that we know may be replaced.
fn check_replaceable(folder: &Path) -> Result<()> {
    let is_empty = || folder.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    match Manifest::read(folder) {
        Ok(None) if folder.symlink_metadata().is_ok() && !is_empty() => {
            Err(SysrootError::Foreign(folder.into()))
        }
        Ok(_) | Err(SysrootError::BadManifest { .. }) => Ok(()),
        Err(error) => Err(error),
    }
}
