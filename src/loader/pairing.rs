//! Warning of a libc.so.6 and an ld.so from different builds of glibc.
//!
//! The two share private structures, so such a pair crashes in ways that point nowhere near the
//! cause. Each has a banner that names its build, but for an ld.so from before 2.33.
//!
//! Whoever loads libc maps its code, so that is where we look, under either loader and when ld.so
//! is the program. Finding a banner means reading the file, which a pair that lies together in a
//! system folder is spared.

use std::path::{Path, PathBuf};

use goblin::elf::dynamic::DT_SONAME;
use memchr::memmem;

use super::{Files, OpenFile};
use crate::elf::Dynamic;
use crate::text::{Shown, base_name, bytes_of};

/// The first release whose ld.so has a banner.
const FIRST_WITH_BANNER: Release = (2, 33);
const LD_SO_BANNER: &str = "ld.so (";

/// A major and a minor number.
type Release = (u32, u32);

/// An ld.so that has yet to meet its libc.
pub struct Pairing(Option<PathBuf>);

/// What a file says of its origin.
#[derive(Debug, PartialEq)]
struct Build {
    /// Such as `Debian GLIBC 2.36-9` or `GNU libc`.
    package: String,
    release: Release,
}

impl Pairing {
    /// `first` is the file that runs first: the interpreter, or else the program.
    pub(super) fn new(first: &OpenFile) -> Self {
        Self(first.source.as_ref().map(|source| source.path.clone()))
    }

    /// Takes note of a library. If it is libc, and not ld.so's own, this logs a warning.
    pub fn meet(&mut self, library: &Path, files: &Files) {
        if let Some(ld_so) = self.0.take_if(|_| has_soname(library, b"libc.so.6", files))
            && let Some(warning) = mismatch(&files.canonical(library), &ld_so, files)
        {
            log::warn!("{warning}");
        }
    }
}

/// Whether `ld_so` is glibc's, and older than `release`, which must be one that has a banner.
pub fn is_glibc_before(release: Release, ld_so: &Path, files: &Files) -> bool {
    let banner = || Build::find(&files.read(ld_so)?, LD_SO_BANNER);
    has_soname(ld_so, b"ld-linux.so.2", files) && banner().is_none_or(|it| it.release < release)
}

fn has_soname(path: &Path, soname: &[u8], files: &Files) -> bool {
    let read = || {
        let elf = files.open_loadable(path).ok()??.elf;
        Dynamic::read(&elf.headers, &elf).ok()?.string(DT_SONAME, &elf).ok()?
    };
    read().is_some_and(|name| name == soname)
}

fn mismatch(libc: &Path, ld_so: &Path, files: &Files) -> Option<String> {
    let is_system = ["/lib", "/usr/lib"].iter().any(|it| bytes_of(libc).starts_with(it.as_bytes()));
    if is_system && libc.parent() == ld_so.parent() || !has_soname(ld_so, b"ld-linux.so.2", files) {
        return None;
    }
    let needed = Build::find(&files.read(libc)?, "GNU C Library (")?;
    let found = match (Build::find(&files.read(ld_so)?, LD_SO_BANNER), release_in_name(ld_so)) {
        (Some(build), _) if build == needed => return None,
        (Some(build), _) => build.to_string(),
        (None, Some((major, minor))) if (major, minor) != needed.release => {
            format!("glibc {major}.{minor}, by its name")
        }
        (None, _) if needed.release >= FIRST_WITH_BANNER => "an older glibc".into(),
        (None, _) => return None,
    };
    Some(format!(
        "libc and ld.so come from different builds, so the program may crash
  {} is from {needed}
  {} is from {found}
  take ld-linux.so.2 from {}, and name it with --interpreter FILE",
        Shown::path(libc),
        Shown::path(ld_so),
        needed.source(),
    ))
}

/// Before 2.34, the file behind the link ld-linux.so.2 had a name such as ld-2.27.so.
fn release_in_name(path: &Path) -> Option<Release> {
    release(str::from_utf8(base_name(bytes_of(path))).ok()?.strip_prefix("ld-")?)
}

/// Reads the two numbers that `text` starts with.
fn release(text: &str) -> Option<Release> {
    let (major, rest) = text.split_once('.')?;
    let minor = rest.split(|character: char| !character.is_ascii_digit()).next()?;
    Some((major.parse().ok()?, minor.parse().ok()?))
}

impl Build {
    /// Finds a banner: `opening`, the package, and `) stable release version 2.36`.
    fn find(file: &[u8], opening: &str) -> Option<Self> {
        const LONGEST: usize = 200;
        memmem::find_iter(file, opening).find_map(|at| {
            let rest = file[at + opening.len()..].iter().take(LONGEST);
            let line: String = rest
                .take_while(|byte| matches!(byte, b' '..=b'~'))
                .map(|&it| char::from(it))
                .collect();
            let (before, after) = line.split_once(" release version ")?;
            Some(Self { package: before.rsplit_once(')')?.0.into(), release: release(after)? })
        })
    }

    /// Where to get the rest of this build.
    fn source(&self) -> String {
        match self.package.split(' ').collect::<Vec<_>>()[..] {
            [vendor @ ("Debian" | "Ubuntu"), "GLIBC" | "EGLIBC", version] => {
                format!("{vendor}'s package libc6:i386 or libc6-i386, version {version}")
            }
            _ => format!("the same package of {self}"),
        }
    }
}

impl std::fmt::Display for Build {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "glibc {}.{} ({})", self.release.0, self.release.1, self.package)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn banners_of_other_vendors_and_ages_are_read() {
        let source = |banner: &str| {
            Build::find(banner.as_bytes(), "GNU C Library (").map(|build| build.source())
        };
        let old = "GNU C Library (\0GNU C Library (Ubuntu EGLIBC 2.19-0ubuntu6) stable release version 2.19, by";
        assert_eq!(
            source(old).unwrap(),
            "Ubuntu's package libc6:i386 or libc6-i386, version 2.19-0ubuntu6"
        );
        assert_eq!(
            source("GNU C Library (Gentoo 2.38-r9 (patchset 9)) stable release version 2.38.\n")
                .unwrap(),
            "the same package of glibc 2.38 (Gentoo 2.38-r9 (patchset 9))"
        );
        assert_eq!(source("GNU C Library (GNU libc) stable release version "), None);
    }
}
