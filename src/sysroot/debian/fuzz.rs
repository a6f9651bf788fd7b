//! Reading what a mirror sends. Each stage takes its own file of the input, since no fuzzer could
//! get past the signature and the hashes that join them.

use std::fs;
use std::hint::black_box;
use std::path::Path;

use super::index::Index;
use super::release::Release;
use super::{Keyring, unpack};
use crate::fuzz::bundle::{self, Member};
use crate::sysroot::tree::Tree;

const SUITE: &str = "stable";
/// The size of a tar header, and where it has its magic number.
const BLOCK: usize = 512;
const MAGIC: usize = 257;

/// Reads `Packages`, `Release`, `InRelease` with `keyring`, `package.deb`, and `data.tar` as the
/// contents of a package. Returns a line for each that is accepted.
pub fn packages(input: &[u8]) -> Vec<String> {
    let members = bundle::members(input);
    let read = |&Member { name, contents }| match name {
        "Packages" => dependencies(&String::from_utf8_lossy(contents)),
        "Release" => release(str::from_utf8(contents).ok()?),
        "InRelease" => signed(contents, bundle::find(&members, "keyring")?),
        "package.deb" => unpacked(contents, false),
        "data.tar" => unpacked(&package_of(contents), true),
        _ => None,
    };
    members.iter().filter_map(read).collect()
}

/// The packages that `wanted` brings in.
fn dependencies(text: &str) -> Option<String> {
    let index = Index::parse(SUITE, text);
    let choose = |names: &[&str]| {
        index.with_dependencies(names.iter().copied()).map_err(|it| black_box(it.to_string())).ok()
    };
    let libraries = Vec::from_iter(index.libraries());
    assert!(choose(&libraries).is_none_or(|chosen| chosen.len() >= libraries.len()));
    Some(Vec::from_iter(choose(&["wanted"])?.iter().map(|entry| &*entry.name)).join(" "))
}

/// The path of the index.
fn release(text: &str) -> Option<String> {
    let release = Release::parse(text, String::new(), SUITE, String::new(), false);
    Some(release.map_err(|error| black_box(error.to_string())).ok()?.index.path)
}

fn signed(message: &[u8], keyring: &[u8]) -> Option<String> {
    release(&Keyring::parse(keyring).verify(message).ok()?.text)
}

/// The names at the top of the tree.
fn unpacked(package: &[u8], ignore_case: bool) -> Option<String> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let [file, root] = ["package.deb", "root"].map(|name| folder.path().join(name));
    fs::write(&file, package).and(fs::create_dir(&root)).expect("room in the temporary folder");
    let result = unpack(&file, &mut Tree::new(&root, ignore_case));
    assert_eq!(names_in(folder.path()), "package.deb root", "a file has left the tree");
    result.ok().map(|()| names_in(&root))
}

fn names_in(folder: &Path) -> String {
    let entries = fs::read_dir(folder).expect("a folder of ours").flatten();
    let mut names = Vec::from_iter(entries.map(|entry| entry.file_name().display().to_string()));
    names.sort();
    names.join(" ")
}

/// A package of these files, with the checksums of their headers put right.
fn package_of(files: &[u8]) -> Vec<u8> {
    let mut files = files.to_vec();
    for block in files.as_chunks_mut::<BLOCK>().0 {
        if block[MAGIC..].starts_with(b"ustar") {
            let mut header = tar::Header::from_byte_slice(block).clone();
            header.set_cksum();
            *block = *header.as_bytes();
        }
    }
    let mut package = ar::Builder::new(Vec::new());
    let header = ar::Header::new("data.tar".into(), files.len() as u64);
    package.append(&header, &files[..]).and(package.into_inner()).expect("a vector takes any bytes")
}
