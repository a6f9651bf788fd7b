//! A new root file system, written so that nothing can land outside its folder.
//!
//! Paths are resolved against a model in memory, as they would be after a `chroot`. The disk is
//! only ever given a fresh name inside a folder that this module made, so it follows no link.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use jmpslot_syscalls::Renamed;

use super::places::RECORDS;
use crate::text::Shown;

const MAX_LINKS: usize = 40;

pub struct Tree {
    root: PathBuf,
    /// By path from the root, with no links in it.
    nodes: HashMap<PathBuf, Node>,
    /// Every path on the disk in lower case, if it is to be treated as blind to case.
    folded: Option<HashSet<String>>,
    renamed: Renamed,
}

struct Node {
    kind: Kind,
    on_disk: PathBuf,
}

enum Kind {
    Folder,
    File,
    Link(PathBuf),
}

impl Tree {
    /// `root` is empty. `ignore_case` treats the disk as a Mac's, even if it is not.
    pub fn new(root: &Path, ignore_case: bool) -> Self {
        let top = Node { kind: Kind::Folder, on_disk: root.into() };
        Self {
            root: root.into(),
            nodes: HashMap::from([(PathBuf::new(), top)]),
            folded: ignore_case.then(HashSet::new),
            renamed: Renamed::default(),
        }
    }

    /// Whether `path` leads to anything.
    pub fn has(&self, path: &Path) -> bool {
        self.resolve(path).is_ok_and(|path| self.nodes.contains_key(&path))
    }

    pub fn add_folder(&mut self, path: &Path) -> io::Result<()> {
        let resolved = self.resolve(checked(path)?)?;
        self.make_folders(&resolved).map(drop)
    }

    /// The file keeps no set-id bits, and its owner can read and replace it.
    pub fn add_file(
        &mut self,
        path: &Path,
        mode: u32,
        modified: SystemTime,
        contents: &mut impl Read,
    ) -> io::Result<u64> {
        let on_disk = self.claim(&self.locate(path)?, Kind::File)?;
        let mode = mode & 0o755 | 0o600;
        let mut file = File::options().write(true).create_new(true).mode(mode).open(on_disk)?;
        let size = io::copy(contents, &mut file)?;
        file.set_modified(modified)?;
        Ok(size)
    }

    /// The link is stored relative and within the root, so that the host's tools can follow it.
    pub fn add_link(&mut self, path: &Path, target: &Path) -> io::Result<()> {
        let path = self.locate(path)?;
        let folder = path.parent().unwrap_or(&path);
        let target = confined(folder, target);
        // Before /usr was merged, /bin/x could point to /usr/bin/x. Now they are one file.
        let is_itself = self.locate(&normalised(&folder.join(&target))).is_ok_and(|to| to == path);
        let is_folder = matches!(self.nodes.get(&path), Some(Node { kind: Kind::Folder, .. }));
        // Like dpkg, this never replaces a folder with a link.
        if is_itself || is_folder {
            return Ok(());
        }
        symlink(&target, self.claim(&path, Kind::Link(target.clone()))?)
    }

    /// Gives one more name to a file of this tree.
    pub fn add_hard_link(&mut self, path: &Path, original: &Path) -> io::Result<()> {
        let located = self.resolve(checked(original)?)?;
        match self.nodes.get(&located) {
            _ if located == self.locate(path)? => Ok(()),
            Some(Node { kind: Kind::File, on_disk }) => self.adopt(path, &on_disk.clone()),
            _ => {
                Err(refusal(path, "is a hard link to something that is not a file of the sysroot"))
            }
        }
    }

    /// Gives a name in this tree to a file or link of the host's, and leaves that as it is.
    pub fn adopt(&mut self, path: &Path, source: &Path) -> io::Result<()> {
        let path = self.locate(path)?;
        if let Ok(target) = source.read_link() {
            return symlink(&target, self.claim(&path, Kind::Link(target.clone()))?);
        }
        let on_disk = self.claim(&path, Kind::File)?;
        fs::hard_link(source, &on_disk).or_else(|error| match source.is_file() {
            true => fs::copy(source, &on_disk).map(drop),
            false => Err(error),
        })
    }

    /// Tells the guest's path lookup which names had to be changed.
    pub fn record_renamed(&self) -> io::Result<()> {
        self.renamed.write(&self.root)
    }

    /// Resolves all but the last name.
    fn locate(&self, path: &Path) -> io::Result<PathBuf> {
        match (checked(path)?.parent(), path.file_name()) {
            (Some(folder), Some(name)) => Ok(self.resolve(folder)?.join(name)),
            _ => Err(refusal(path, "would replace the root")),
        }
    }

    /// Follows every link. What is missing is taken to be a folder.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        let mut pending: Vec<Component> = path.components().rev().collect();
        let mut resolved = PathBuf::new();
        let mut links = 0;
        while let Some(part) = pending.pop() {
            step(&mut resolved, part);
            if let Some(Node { kind: Kind::Link(target), .. }) = self.nodes.get(&resolved) {
                links += 1;
                if links > MAX_LINKS {
                    return Err(refusal(path, "goes through a loop of links"));
                }
                resolved.pop();
                pending.extend(target.components().rev());
            }
        }
        Ok(resolved)
    }

    /// Makes a resolved path a folder, and returns its place on the disk.
    fn make_folders(&mut self, path: &Path) -> io::Result<PathBuf> {
        let mut so_far = PathBuf::new();
        let mut on_disk = self.root.clone();
        for name in path {
            so_far.push(name);
            on_disk = match self.nodes.get(&so_far) {
                Some(Node { kind: Kind::Folder, on_disk }) => on_disk.clone(),
                Some(_) => return Err(refusal(&so_far, "is both a file and a folder")),
                None => {
                    let on_disk = self.free_name(&on_disk, name)?;
                    fs::create_dir(&on_disk)?;
                    let node = Node { kind: Kind::Folder, on_disk: on_disk.clone() };
                    self.nodes.insert(so_far.clone(), node);
                    on_disk
                }
            };
        }
        Ok(on_disk)
    }

    /// Records a file or link at a located path, and returns its vacant place on the disk.
    fn claim(&mut self, path: &Path, kind: Kind) -> io::Result<PathBuf> {
        let on_disk = match self.nodes.get(path) {
            Some(Node { kind: Kind::Folder, .. }) => {
                return Err(refusal(path, "is both a file and a folder"));
            }
            Some(Node { on_disk, .. }) => fs::remove_file(on_disk).map(|()| on_disk.clone())?,
            None => {
                let folder = self.make_folders(path.parent().unwrap_or(path))?;
                self.free_name(&folder, path.file_name().unwrap_or_default())?
            }
        };
        self.nodes.insert(path.into(), Node { kind, on_disk: on_disk.clone() });
        Ok(on_disk)
    }

    /// A place for a new name. If the disk takes it for one that it has, it gets an ending.
    fn free_name(&mut self, folder: &Path, name: &OsStr) -> io::Result<PathBuf> {
        let wanted = folder.join(name);
        if folder == self.root && name.eq_ignore_ascii_case(RECORDS) {
            return Err(refusal(name.as_ref(), "is reserved for jmpslot's own records"));
        }
        let mut stored = OsString::from(name);
        for number in 1.. {
            let place = folder.join(&stored);
            let is_new = |all: &mut HashSet<_>| all.insert(place.to_string_lossy().to_lowercase());
            if self.folded.as_mut().is_none_or(is_new) && place.symlink_metadata().is_err() {
                break;
            }
            stored = name.into();
            stored.push(format!("~{number}"));
        }
        if stored != name {
            self.renamed.insert(wanted.strip_prefix(&self.root).unwrap_or(&wanted), &stored);
        }
        Ok(folder.join(stored))
    }
}

fn checked(path: &Path) -> io::Result<&Path> {
    match path.components().any(|part| part == Component::ParentDir) {
        true => Err(refusal(path, "leads out of its folder")),
        false => Ok(path),
    }
}

fn refusal(path: &Path, reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("{} {reason}", Shown::path(path)))
}

/// Moves a path from the root by one component. The root is its own parent.
fn step(path: &mut PathBuf, part: Component) {
    match part {
        Component::Normal(name) => path.push(name),
        Component::ParentDir => drop(path.pop()),
        Component::RootDir => path.clear(),
        Component::CurDir | Component::Prefix(_) => {}
    }
}

fn normalised(path: &Path) -> PathBuf {
    let mut plain = PathBuf::new();
    path.components().for_each(|part| step(&mut plain, part));
    plain
}

/// The target for a link in `folder`, made relative if it is absolute or climbs above the root.
fn confined(folder: &Path, target: &Path) -> PathBuf {
    let depth = folder.components().count();
    let stays_inside = target.components().try_fold(depth, |depth, part| match part {
        Component::Normal(_) => Some(depth + 1),
        Component::CurDir => Some(depth),
        Component::ParentDir => depth.checked_sub(1),
        Component::RootDir | Component::Prefix(_) => None,
    });
    if stays_inside.is_some() {
        return target.into();
    }
    let from_root = normalised(&folder.join(target));
    let shared = folder.iter().zip(&from_root).take_while(|(ours, theirs)| ours == theirs).count();
    let up = std::iter::repeat_n(OsStr::new(".."), depth - shared);
    let relative: PathBuf = up.chain(from_root.iter().skip(shared)).collect();
    if relative.as_os_str().is_empty() { ".".into() } else { relative }
}
