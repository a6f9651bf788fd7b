//! The links that Debian's installer and the packages' scripts would make. No script is run.

use std::io;
use std::path::Path;

use super::tree::Tree;

/// Commands that `update-alternatives` provides, each with its candidates, best first.
const ALTERNATIVES: [(&str, &[&str]); 9] = [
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

/// Packages use `/lib` and `/usr/lib` as one folder. This comes before they are unpacked.
pub fn merge_usr(tree: &mut Tree) -> io::Result<()> {
    ["bin", "lib", "sbin"].into_iter().try_for_each(|name| {
        let merged = Path::new("usr").join(name);
        tree.add_folder(&merged)?;
        tree.add_link(name.as_ref(), &merged)
    })
}

/// Without these, a guest that runs `cc` would get the host's.
pub fn add_alternatives(tree: &mut Tree) -> io::Result<()> {
    let bin = Path::new("usr/bin");
    for (command, candidates) in ALTERNATIVES {
        let best = candidates.iter().find(|name| tree.has(&bin.join(name)));
        if let Some(best) = best.filter(|_| !tree.has(&bin.join(command))) {
            tree.add_link(&bin.join(command), best.as_ref())?;
        }
    }
    Ok(())
}
