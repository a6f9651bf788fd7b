//! Finding a library by name.
//!
//! glibc tries, in order: the `DT_RPATH` of the object that asks and of those
//! that loaded it (unless it has a `DT_RUNPATH`), `LD_LIBRARY_PATH`, its
//! `DT_RUNPATH`, ld.so.cache, and the default directories. musl tries
//! `LD_LIBRARY_PATH`, either tag of the whole chain, and then its own list.

mod cache;
mod config;
mod hardware;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use goblin::elf::dynamic::DF_1_NODEFLIB;

use super::environment::Environment;
use super::files::{Files, OpenFile};
use super::object::Object;
use crate::deadline::Deadline;
use crate::elf::ElfError;
use crate::error::{Error, Problem};
use crate::text::{Shown, bytes_of, path_of};
use crate::trace::FoundBy;
use cache::Cache;
use hardware::Hardware;

/// Each distribution builds some of these into its ld.so, and all end with the last.
const DEFAULT_DIRECTORIES: [&str; 6] =
    ["/lib/i386-linux-gnu", "/usr/lib/i386-linux-gnu", "/lib32", "/usr/lib32", "/lib", LAST_RESORT];
/// The last directory that any ld.so tries.
pub const LAST_RESORT: &str = "/usr/lib";
/// How many folders the message for a missing library lists.
const MOST_SHOWN: usize = 64;
/// What `$LIB` stands for, in one distribution or another.
const LIB_DIRECTORIES: [&str; 3] = ["lib/i386-linux-gnu", "lib32", "lib"];

/// Whose rules apply, where the two C libraries differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Glibc,
    Musl,
}

pub struct Search {
    pub files: Files,
    pub dialect: Dialect,
    /// After this, every search fails, and so does relocating.
    pub deadline: Deadline,
    library_path: Option<Vec<u8>>,
    /// musl's list is beside its interpreter.
    interpreter: PathBuf,
    hardware: Hardware,
    cache: OnceCell<Cache>,
    configured: OnceCell<Vec<PathBuf>>,
}

impl Search {
    pub fn new(files: Files, env: &Environment, dialect: Dialect, interpreter: PathBuf) -> Self {
        let library_path = env.get("LD_LIBRARY_PATH").map(Vec::from);
        Self {
            files,
            dialect,
            deadline: Deadline::NEVER,
            library_path,
            hardware: Hardware::new(interpreter.clone()),
            interpreter,
            cache: OnceCell::new(),
            configured: OnceCell::new(),
        }
    }

    /// The names in `LD_PRELOAD` and /etc/ld.so.preload.
    pub fn preloads(&self, env: &Environment) -> Vec<Vec<u8>> {
        let system = self
            .files
            .read(Path::new("/etc/ld.so.preload"))
            .filter(|_| self.dialect == Dialect::Glibc);
        let lists = env.get("LD_PRELOAD").into_iter().chain(system.as_deref());
        let names =
            lists.flat_map(|list| list.split(|&byte| byte == b':' || byte.is_ascii_whitespace()));
        names.filter(|name| !name.is_empty()).map(Vec::from).collect()
    }

    fn open_library(&self, path: &Path) -> Result<Option<OpenFile>, Error> {
        let file = self.files.open_loadable(path)?;
        if let Some(file) = file.as_ref().filter(|_| self.dialect == Dialect::Glibc) {
            file.elf.check_as_glibc_library().map_err(|error| Error::bad_file(path, error))?;
        }
        Ok(file)
    }

    /// Opens `name` for `chain[0]`, which was loaded by `chain[1]`, and so on back to the program.
    /// The chain is empty while there is no program yet.
    pub fn find(&self, name: &[u8], chain: &[&Object]) -> Result<(OpenFile, FoundBy), Error> {
        let is_path = name.contains(&b'/');
        let requester = chain.first().copied();
        let (paths, directories) = match is_path {
            true => (expand(name, requester), Vec::new()),
            false => (Vec::new(), self.explicit_directories(chain)),
        };
        let paths = paths.into_iter().map(|path| (path, FoundBy::Path));
        let explicit = paths.chain(self.join(directories, name));
        let system = std::iter::once_with(|| {
            if is_path { Vec::new() } else { self.system_candidates(name, requester) }
        });

        let mut tried = Vec::new();
        let mut passed_over = String::new();
        for (path, found_by) in explicit.chain(system.flatten()) {
            requester.map_or(Ok(()), |requester| self.deadline.check(&requester.path))?;
            match self.open_library(&path) {
                Ok(Some(file)) => return Ok((file, found_by)),
                Ok(None) => {}
                Err(error) => match error.problem() {
                    Problem::BadFile {
                        error: ElfError::Foreign { what, other_machine: true, .. },
                        ..
                    } => {
                        passed_over +=
                            &format!("passed over {}, which is {what}\n  ", Shown::path(&path));
                    }
                    Problem::BadFile { error: ElfError::Io(cause), .. } => {
                        passed_over += &format!("passed over {}: {cause}\n  ", Shown::path(&path));
                    }
                    _ => return Err(error),
                },
            }
            let directory =
                path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
            tried.push(Shown::path(directory).to_string());
        }
        tried.dedup();
        if tried.len() > MOST_SHOWN {
            let more = tried.split_off(MOST_SHOWN).len();
            tried.push(format!("and {more} more"));
        }
        let advice = format!(
            "looked {}, in {}\n  {passed_over}{}name the folder that has its i386 build with --library-path DIR, or a sysroot with -L SYSROOT",
            self.files.places(if is_path { path_of(name) } else { Path::new("/") }),
            tried.join(", "),
            crate::sysroot::advice::how_to_get(path_of(name), self.files.paths.sysroot()),
        );
        let needed_by = requester.map(|requester| requester.path.clone()).unwrap_or_default();
        Err(Problem::NoLibrary { name: name.into(), needed_by, advice }.into())
    }

    /// The directories that the objects and the environment name.
    pub fn explicit_directories(&self, chain: &[&Object]) -> Vec<(PathBuf, FoundBy)> {
        let list =
            |list: &Option<Vec<u8>>, owner: Option<&Object>, found_by| -> Vec<(PathBuf, FoundBy)> {
                let is_separator =
                    |&byte: &u8| byte == b':' || (byte == b';' && found_by == FoundBy::LibraryPath);
                let entries = list
                    .iter()
                    .filter(|list| !list.is_empty())
                    .flat_map(|list| list.split(is_separator));
                entries
                    .flat_map(|entry| expand(entry, owner))
                    .map(|directory| (directory, found_by))
                    .collect()
            };
        let rpath = |object: &&Object| list(&object.rpath, Some(object), FoundBy::Rpath);
        let runpath = |object: &&Object| list(&object.runpath, Some(object), FoundBy::Runpath);
        let library_path = list(&self.library_path, chain.last().copied(), FoundBy::LibraryPath);
        match self.dialect {
            Dialect::Glibc if chain.first().is_some_and(|first| first.runpath.is_some()) => {
                [library_path, runpath(&chain[0])].concat()
            }
            Dialect::Glibc => chain.iter().flat_map(rpath).chain(library_path).collect(),
            Dialect::Musl => {
                let tags =
                    chain.iter().flat_map(|object| [runpath(object), rpath(object)].concat());
                library_path.into_iter().chain(tags).collect()
            }
        }
    }

    fn system_candidates(
        &self,
        name: &[u8],
        requester: Option<&Object>,
    ) -> Vec<(PathBuf, FoundBy)> {
        let configured = self.configured.get_or_init(|| match self.dialect {
            Dialect::Musl => config::musl_directories(&self.files, &self.interpreter),
            Dialect::Glibc => config::ld_so_conf(&self.files),
        });
        let mut directories: Vec<_> =
            configured.iter().map(|directory| (directory.clone(), FoundBy::Config)).collect();
        let mut candidates = Vec::new();
        if self.dialect == Dialect::Glibc {
            let cached = self.cache.get_or_init(|| Cache::read(&self.files)).paths_for(name);
            let cached = cached.filter(|&(_, bits)| self.hardware.suits(bits, &self.files));
            candidates.extend(cached.map(|(path, _)| (path, FoundBy::Cache)));
            directories.retain(|(directory, _)| !is_default(directory));
            directories
                .extend(DEFAULT_DIRECTORIES.map(|directory| (directory.into(), FoundBy::Default)));
        }
        candidates.extend(self.join(directories, name));
        if self.dialect == Dialect::Glibc
            && requester.is_some_and(|requester| requester.dynamic.has_flag_1(DF_1_NODEFLIB))
        {
            candidates.retain(|(path, _)| !path.ancestors().any(is_default));
        }
        // A library of the sysroot's beats one of the host's, whichever directories they are in.
        candidates.sort_by_cached_key(|(path, _)| !self.files.paths.in_sysroot(path));
        candidates
    }

    /// The paths to try for `name` in `directories`.
    fn join(
        &self,
        directories: Vec<(PathBuf, FoundBy)>,
        name: &[u8],
    ) -> impl Iterator<Item = (PathBuf, FoundBy)> {
        directories.into_iter().flat_map(move |(directory, found_by)| {
            let variants = self.hardware.variants(directory, &self.files).into_iter();
            variants.map(move |directory| (directory.join(path_of(name)), found_by))
        })
    }
}

fn is_default(directory: &Path) -> bool {
    DEFAULT_DIRECTORIES.iter().any(|default| directory == Path::new(default))
}

/// Replaces `$ORIGIN`, `$PLATFORM` and `$LIB`. The last has several meanings, so it gives several paths.
fn expand(path: &[u8], owner: Option<&Object>) -> Vec<PathBuf> {
    let origin = owner.map_or(&b"."[..], |owner| bytes_of(&owner.origin));
    let mut paths = Vec::from(LIB_DIRECTORIES.map(|lib| {
        let tokens = [("ORIGIN", origin), ("PLATFORM", b"i686"), ("LIB", lib.as_bytes())];
        path_of(&substitute(path, &tokens)).to_owned()
    }));
    paths.dedup();
    paths
}

fn substitute(text: &[u8], tokens: &[(&str, &[u8])]) -> Vec<u8> {
    let mut parts = text.split(|&byte| byte == b'$');
    let mut result = parts.next().unwrap_or_default().to_vec();
    for part in parts {
        let replaced = tokens.iter().find_map(|(token, value)| {
            let ends_word = |rest: &&[u8]| {
                !rest.first().is_some_and(|&next| next.is_ascii_alphanumeric() || next == b'_')
            };
            let bare = part.strip_prefix(token.as_bytes()).filter(ends_word);
            Some([value, bare.or(part.strip_prefix(format!("{{{token}}}").as_bytes()))?].concat())
        });
        result.extend(replaced.unwrap_or_else(|| [b"$", part].concat()));
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_is_a_whole_word_or_is_in_braces() {
        let expanded = substitute(b"$ORIGIN/${ORIGIN}x/$ORIGINAL/$", &[("ORIGIN", b"/o")]);
        assert_eq!(expanded, b"/o//ox/$ORIGINAL/$");
    }
}
