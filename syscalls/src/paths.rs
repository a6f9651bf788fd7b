//! The path rule: which of the host's files a guest path names.
//!
//! A path under one of the system directories is looked up in the sysroot first, with symbolic
//! links resolved inside the sysroot, and then on the host. A name that neither has belongs to
//! the sysroot if its directory does, so that a new file appears in the listing of that
//! directory. Every other path is the host's.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;
use std::{env, fs, io};

use crate::abi::Errno;
use crate::host::fs::is_known_plain_directory;
use crate::sandbox::Need;
use crate::{Renamed, Sandbox};

/// With every name that starts with `lib`.
const SYSTEM_DIRECTORIES: [&str; 6] = ["bin", "sbin", "usr", "etc", "opt", "var"];

/// The host's copies describe the host's libraries, and would mislead the guest's loader.
const NEVER_THE_HOSTS: [&str; 5] = [
    "/etc/ld.so.cache",
    "/etc/ld.so.conf",
    "/etc/ld.so.conf.d",
    "/etc/ld.so.preload",
    "/etc/ld-musl-i386.path",
];

/// Linux's limit on the symbolic links in one lookup.
pub(crate) const MAX_LINKS: usize = 40;

/// Translates paths between the guest and the host.
#[derive(Clone, Debug)]
pub struct Paths {
    sysroot: Option<PathBuf>,
    renamed: Arc<Renamed>,
    sandbox: Option<Arc<Sandbox>>,
}

/// Whether a lookup follows a symbolic link at the end of the path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Follow {
    Yes,
    No,
}

/// The end of a walk through the sysroot, with the host's path to where it ended.
enum Walk {
    Found(PathBuf),
    /// Only the last name is missing.
    Creatable(PathBuf),
    Missing,
    /// A `..` led back to the root, and this guest path is what remains.
    Left(PathBuf),
    TooManyLinks,
}

impl Paths {
    /// The rule for this sysroot. With none, every path is the host's.
    pub fn new(sysroot: Option<PathBuf>) -> Self {
        let renamed = Arc::new(sysroot.as_deref().map(Renamed::read).unwrap_or_default());
        Self {
            sysroot: sysroot.map(|root| fs::canonicalize(&root).unwrap_or(root)),
            renamed,
            sandbox: None,
        }
    }

    /// Keeps the guest to the sysroot and to what `sandbox` allows.
    pub fn confine(&mut self, mut sandbox: Sandbox) -> io::Result<()> {
        self.overlay().map(|root| sandbox.allow_read(root)).transpose()?;
        self.sandbox = Some(sandbox.into());
        Ok(())
    }

    /// What the guest is kept to, if anything.
    pub fn sandbox(&self) -> Option<&Arc<Sandbox>> {
        self.sandbox.as_ref()
    }

    /// The sysroot's folder on the host.
    pub fn sysroot(&self) -> Option<&Path> {
        self.sysroot.as_deref()
    }

    /// The host's path to a file. It follows a final link, and a relative path is against the
    /// working directory. Links that loop give the empty path, which names nothing, and so does a
    /// file that a sandbox hides. To read the file, use [`Self::open`].
    pub fn to_host(&self, guest: &Path) -> PathBuf {
        let host = self.resolve(guest, Follow::Yes, || env::current_dir().ok()).unwrap_or_default();
        let Some(sandbox) = &self.sandbox else { return host };
        let reached = std::path::absolute(host).map(|host| sandbox.reach(&host, true, Need::Read));
        reached.ok().and_then(|at| at.ok()?.confined).unwrap_or_default()
    }

    /// Opens a file to read it.
    pub fn open(&self, guest: &Path) -> io::Result<fs::File> {
        match &self.sandbox {
            Some(sandbox) => sandbox.open(&self.to_host(guest), false),
            None => fs::File::open(self.to_host(guest)),
        }
    }

    /// Whether the sysroot has this file.
    pub fn in_sysroot(&self, guest: &Path) -> bool {
        let host = self.to_host(guest);
        self.sysroot().is_some_and(|root| host.starts_with(root)) && host.exists()
    }

    /// `realpath`, as a guest path.
    pub fn canonical(&self, guest: &Path) -> io::Result<PathBuf> {
        let host = self.to_host(guest);
        // A sandbox has resolved the links already, and the host must not follow one that has come since.
        let real = match self.sandbox {
            Some(_) => host.symlink_metadata().and(Ok(host)),
            None => fs::canonicalize(host),
        };
        Ok(self.to_guest(&real?))
    }

    /// The guest's name for a canonical host path.
    pub(crate) fn to_guest(&self, host: &Path) -> PathBuf {
        let may_hold =
            |root: &&Path| host.as_os_str().as_bytes().starts_with(root.as_os_str().as_bytes());
        let inside = self.overlay().filter(may_hold).and_then(|root| host.strip_prefix(root).ok());
        match inside.map(|inside| Path::new("/").join(inside)) {
            Some(guest) if is_system_path(&guest) => guest,
            _ => host.into(),
        }
    }

    /// The host's path to a file, or `None` if links loop. `base` gives the host's canonical path
    /// to the directory that a relative path starts from; a relative result starts there too.
    pub(crate) fn resolve(
        &self,
        guest: &Path,
        follow: Follow,
        base: impl FnOnce() -> Option<PathBuf>,
    ) -> Option<PathBuf> {
        let Some(root) = self.overlay().filter(|_| !guest.as_os_str().is_empty()) else {
            return Some(guest.into());
        };
        if guest.is_absolute() {
            return self.resolve_absolute(root, guest.into(), follow, None);
        }
        let Some(base) = base() else {
            return Some(guest.into());
        };
        let whole = self.to_guest(&base).join(guest);
        let host = self.resolve_absolute(root, whole, follow, Some(&base))?;
        // The relative form still works where the absolute one is too long or not searchable.
        let unchanged = host.as_os_str() == base.join(guest).as_os_str();
        Some(if unchanged { guest.into() } else { host })
    }

    /// The sysroot, unless it is the host's own root.
    fn overlay(&self) -> Option<&Path> {
        self.sysroot().filter(|root| root.as_os_str() != "/")
    }

    fn resolve_absolute(
        &self,
        root: &Path,
        mut guest: PathBuf,
        follow: Follow,
        base: Option<&Path>,
    ) -> Option<PathBuf> {
        // Each round uses up at least one `..`.
        loop {
            let is_system = is_system_path(&guest);
            let walk = is_system.then(|| walk(root, &self.renamed, &guest, follow, base));
            let is_hidden = || {
                is_system
                    && (NEVER_THE_HOSTS.iter().any(|file| guest.starts_with(file))
                        || self.is_out_of_bounds(&guest, follow))
            };
            guest = match walk.unwrap_or(Walk::Missing) {
                Walk::Found(host) => return Some(host),
                Walk::TooManyLinks => return None,
                Walk::Left(rest) => rest,
                Walk::Creatable(host) if is_hidden() || guest.symlink_metadata().is_err() => {
                    return Some(host);
                }
                _ if is_hidden() => return Some(root.join(guest.strip_prefix("/").ok()?)),
                _ => match self.climb_on_host(&guest) {
                    Some(shorter) => shorter,
                    None => return Some(guest),
                },
            };
        }
    }

    /// Whether a sandbox forbids the guest even to learn if the host has this path.
    fn is_out_of_bounds(&self, host: &Path, follow: Follow) -> bool {
        self.sandbox.as_ref().is_some_and(|sandbox| {
            sandbox.reach(host, follow == Follow::Yes, Need::Look).err() == Some(Errno::EACCES)
        })
    }

    /// The same path without its `..`, if the host takes it through those to a system directory.
    fn climb_on_host(&self, guest: &Path) -> Option<PathBuf> {
        // Comparing paths name by name is slow, and few have two dots in a row.
        guest.as_os_str().as_bytes().windows(2).find(|pair| pair == b"..")?;
        let climb = guest.ancestors().find(|path| path.ends_with(".."))?;
        let climb = Some(climb).filter(|climb| !self.is_out_of_bounds(climb, Follow::Yes))?;
        let reached = self.to_guest(&fs::canonicalize(climb).ok()?);
        let shorter = with_ending_of(guest, reached.join(guest.strip_prefix(climb).ok()?));
        is_system_path(&shorter).then_some(shorter)
    }
}

fn is_system_name(name: &OsStr) -> bool {
    name.as_bytes().starts_with(b"lib") || SYSTEM_DIRECTORIES.iter().any(|known| name == *known)
}

fn is_system_path(absolute: &Path) -> bool {
    first_name(absolute).is_some_and(is_system_name)
}

/// The name that follows the root.
pub(crate) fn first_name(absolute: &Path) -> Option<&OsStr> {
    let mut names = absolute.as_os_str().as_bytes().strip_prefix(b"/")?.split(|&byte| byte == b'/');
    names.find(|name| !matches!(name, [] | [b'.'])).map(OsStr::from_bytes)
}

/// The `/` or `/.` at the end of a path, which demands a directory and which `Path` drops.
fn directory_ending(path: &Path) -> Option<&'static str> {
    ["/", "/."].into_iter().find(|end| path.as_os_str().as_bytes().ends_with(end.as_bytes()))
}

fn with_ending_of(original: &Path, mut path: PathBuf) -> PathBuf {
    path.as_mut_os_string().push(directory_ending(original).unwrap_or_default());
    path
}

/// The names in a path, last first.
fn names_reversed(path: &Path) -> impl Iterator<Item = OsString> {
    let is_name = |part: &Component| matches!(part, Component::Normal(_) | Component::ParentDir);
    path.components().rev().filter(is_name).map(|part| part.as_os_str().into())
}

/// The host's path through `folders`, which are last first, if they need not be looked at one by one.
fn shortcut(
    root: &Path,
    renamed: &Renamed,
    folders: &[OsString],
    base: Option<&Path>,
) -> Option<PathBuf> {
    /// Asking about this many at once saves nothing.
    const FEW: usize = 2;
    let mut host = root.to_path_buf();
    for name in folders.iter().rev() {
        host.push(Some(name).filter(|name| *name != "..")?);
        renamed.apply(root, &mut host);
    }
    let is_base = base.is_some_and(|base| base.as_os_str() == host.as_os_str());
    (is_base || (folders.len() > FEW && is_known_plain_directory(&host))).then_some(host)
}

/// Looks `guest` up as the kernel would if `root` were the root. `base` is the host's canonical
/// path to a directory, which may be on the way.
fn walk(root: &Path, renamed: &Renamed, guest: &Path, follow: Follow, base: Option<&Path>) -> Walk {
    let follows_last = follow == Follow::Yes || directory_ending(guest).is_some();
    let mut own_names: Vec<_> = names_reversed(guest).collect();
    let mut link_names = Vec::new();
    let mut links = 0;
    let mut host = root.to_path_buf();
    if let Some(folder) = own_names.get(1..).and_then(|it| shortcut(root, renamed, it, base)) {
        host = folder;
        own_names.truncate(1);
    }
    loop {
        let from_link = !link_names.is_empty();
        let Some(name) = link_names.pop().or_else(|| own_names.pop()) else {
            return Walk::Found(with_ending_of(guest, host));
        };
        if name == ".." {
            if host != root {
                host.pop();
            }
            if host == root && !from_link {
                let rest = Path::new("/").join(own_names.iter().rev().collect::<PathBuf>());
                return Walk::Left(with_ending_of(guest, rest));
            }
            continue;
        }
        host.push(name);
        renamed.apply(root, &mut host);
        let is_last = link_names.is_empty() && own_names.is_empty();
        match host.symlink_metadata() {
            Ok(entry) if entry.is_symlink() && (follows_last || !is_last) => {
                links += 1;
                let Some(target) = host.read_link().ok().filter(|_| links <= MAX_LINKS) else {
                    return Walk::TooManyLinks;
                };
                host.pop();
                if target.is_absolute() {
                    host = root.into();
                }
                link_names.extend(names_reversed(&target));
            }
            Ok(entry) if is_last || entry.is_dir() => {}
            // Leave it to the host to say `ENOTDIR`.
            Ok(_) => return Walk::Found(host.join(".")),
            Err(_) if is_last && host.parent() != Some(root) => {
                return Walk::Creatable(with_ending_of(guest, host));
            }
            Err(_) => return Walk::Missing,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_absolute_link_stays_in_the_sysroot_at_any_depth() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        let (deep, file) = (root.join("usr/a/b/c"), root.join("etc/d/file"));
        [&deep, &root.join("etc/d")].into_iter().try_for_each(fs::create_dir_all).unwrap();
        fs::write(&file, "").unwrap();
        for (name, target) in [("folder", "/etc"), ("file", "/etc/d/file")] {
            std::os::unix::fs::symlink(target, deep.join(name)).unwrap();
        }
        let paths = Paths::new(Some(root.clone()));
        for rest in ["file", "folder/d/file", "../c/folder/d/../d/file"] {
            assert_eq!(paths.to_host(&Path::new("/usr/a/b/c").join(rest)), file);
            let from_there = paths.resolve(rest.as_ref(), Follow::Yes, || Some(deep.clone()));
            assert_eq!(from_there, Some(file.clone()));
        }
    }
}
