//! The files in which a system lists its library directories.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::loader::files::Files;
use crate::text::path_of;

/// The directories in the sysroot's /etc/ld.so.conf and the files that it includes.
///
/// On Linux only ldconfig reads these, but a sysroot that was merely unpacked
/// has no cache made from them.
pub fn ld_so_conf(files: &Files) -> Vec<PathBuf> {
    let mut directories = Vec::new();
    let mut seen = HashSet::new();
    let mut pending: Vec<Line> = files
        .paths
        .sysroot()
        .map(|_| Line::Include("/etc/ld.so.conf".into()))
        .into_iter()
        .collect();
    while let Some(line) = pending.pop() {
        match line {
            Line::Directory(directory) => directories.push(directory),
            Line::Include(path) if seen.insert(files.canonical(&path)) => {
                pending.extend(parse(files, &path).into_iter().rev())
            }
            Line::Include(_) => {}
        }
    }
    directories
}

/// The directories in musl's path file, which is in `../etc` from its interpreter.
pub fn musl_directories(files: &Files, interpreter: &Path) -> Vec<PathBuf> {
    let prefix = interpreter
        .ancestors()
        .nth(2)
        .filter(|prefix| prefix.is_absolute())
        .unwrap_or(Path::new("/"));
    let list = files
        .read(&prefix.join("etc/ld-musl-i386.path"))
        .unwrap_or_else(|| b"/lib:/usr/local/lib:/usr/lib".into());
    list.split(|byte| b":\n".contains(byte))
        .filter(|entry| !entry.is_empty())
        .map(|entry| path_of(entry).into())
        .collect()
}

enum Line {
    Directory(PathBuf),
    Include(PathBuf),
}

fn parse(files: &Files, path: &Path) -> Vec<Line> {
    let text = files.read(path).unwrap_or_default();
    let mut lines = Vec::new();
    for line in String::from_utf8_lossy(&text).lines() {
        let line = line.split('#').next().unwrap_or_default().trim();
        if let Some(patterns) =
            line.strip_prefix("include").filter(|rest| rest.starts_with(char::is_whitespace))
        {
            let included = patterns
                .split_whitespace()
                .flat_map(|pattern| matching(files, &path.with_file_name("").join(pattern)));
            lines.extend(included.map(Line::Include));
        } else if line.starts_with('/') {
            lines.push(Line::Directory(line.into()));
        }
    }
    lines
}

/// The files that a pattern with wildcards in its last part names, sorted.
fn matching(files: &Files, pattern: &Path) -> Vec<PathBuf> {
    let directory = pattern.with_file_name("");
    let Some(Ok(name)) = pattern.file_name().and_then(|name| name.to_str()).map(glob::Pattern::new)
    else {
        return Vec::new();
    };
    let entries = files.paths.to_host(&directory).read_dir().into_iter().flatten().flatten();
    let names = entries
        .map(|entry| entry.file_name())
        .filter(|found| name.matches(&found.to_string_lossy()));
    let mut paths: Vec<_> = names.map(|name| directory.join(name)).collect();
    paths.sort();
    paths
}
