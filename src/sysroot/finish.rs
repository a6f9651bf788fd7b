//! The links that Debian's installer and the packages' scripts would make. No script is run.

use std::io;
use std::path::{Path, PathBuf};

use super::tree::Tree;

/// A name that `update-alternatives` provides, with its candidates, best first.
type Alternative = (&'static str, &'static [&'static str]);

const COMMANDS: &[Alternative] = &[
    ("cc", &["gcc", "clang", "tcc"]),
    ("c89", &["c89-gcc"]),
    ("c99", &["c99-gcc"]),
    ("c++", &["g++", "clang++"]),
    ("awk", &["gawk", "mawk"]),
    ("lua", &["lua5.4", "lua5.3", "lua5.2", "lua5.1"]),
    ("vi", &["vim.basic", "vim.tiny"]),
    ("vim", &["vim.basic"]),
    ("which", &["which.debianutils"]),
];

/// The candidates are subfolders, each with a library of that name.
const LIBRARIES: &[Alternative] = &[
    (
        "libblas.so.3",
        &[
            "openblas-pthread",
            "openblas-openmp",
            "openblas-serial",
            "blis-openmp",
            "blis-pthread",
            "blis-serial",
            "atlas",
            "blas",
        ],
    ),
    (
        "liblapack.so.3",
        &["openblas-pthread", "openblas-openmp", "openblas-serial", "atlas", "lapack"],
    ),
];

/// Packages use `/lib` and `/usr/lib` as one folder. This comes before they are unpacked.
pub fn merge_usr(tree: &mut Tree) -> io::Result<()> {
    ["bin", "lib", "sbin"].into_iter().try_for_each(|name| {
        let merged = Path::new("usr").join(name);
        tree.add_folder(&merged)?;
        tree.add_link(name.as_ref(), &merged)
    })
}

/// Without these, a guest that runs `cc` would get the host's, and ffmpeg would not load.
pub fn add_alternatives(tree: &mut Tree) -> io::Result<()> {
    for (name, candidates) in COMMANDS {
        link_best(tree, "usr/bin", name, candidates.iter().map(PathBuf::from))?;
    }
    for (name, subfolders) in LIBRARIES {
        let candidates = subfolders.iter().map(|subfolder| Path::new(subfolder).join(name));
        link_best(tree, "usr/lib/i386-linux-gnu", name, candidates)?;
    }
    Ok(())
}

/// Links `name` in `folder` to the first of `candidates` that exists there, unless it is taken.
fn link_best(
    tree: &mut Tree,
    folder: &str,
    name: &str,
    mut candidates: impl Iterator<Item = PathBuf>,
) -> io::Result<()> {
    let folder = Path::new(folder);
    let link = folder.join(name);
    let best = candidates.find(|candidate| tree.has(&folder.join(candidate)));
    best.filter(|_| !tree.has(&link)).map_or(Ok(()), |best| tree.add_link(&link, &best))
}
