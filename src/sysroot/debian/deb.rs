//! A `.deb` file: an ar archive whose `data.tar` member holds the package's files.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use tar::EntryType;

use crate::sysroot::tree::Tree;

/// Adds a package's files to `tree`. Its scripts are not run.
pub fn unpack(deb: &Path, tree: &mut Tree) -> io::Result<()> {
    let mut members = ar::Archive::new(BufReader::new(File::open(deb)?));
    while let Some(member) = members.next_entry() {
        let member = member?;
        let name = String::from_utf8_lossy(member.header().identifier()).into_owned();
        if name.starts_with("data.tar") {
            let mut files = tar::Archive::new(decompress(&name, member)?);
            return files.entries()?.try_for_each(|entry| add(entry?, tree));
        }
    }
    Err(io::Error::other("it has no data.tar"))
}

/// Undoes the compression that the end of `name` stands for.
pub fn decompress<'a>(name: &str, data: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    match Path::new(name).extension().and_then(|ending| ending.to_str()) {
        Some("xz") => Ok(Box::new(liblzma::read::XzDecoder::new_multi_decoder(data))),
        Some("gz") => Ok(Box::new(flate2::read::MultiGzDecoder::new(data))),
        Some("tar") | None => Ok(Box::new(data)),
        Some(_) => Err(io::Error::other(format!("{name} is compressed with neither xz nor gzip"))),
    }
}

fn add(mut entry: tar::Entry<impl Read>, tree: &mut Tree) -> io::Result<()> {
    let path = entry.path()?.into_owned();
    let target = entry.link_name()?.unwrap_or_default().into_owned();
    match entry.header().entry_type() {
        EntryType::Directory => tree.add_folder(&path),
        EntryType::Symlink => tree.add_link(&path, &target),
        EntryType::Link => tree.add_hard_link(&path, &target),
        EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
            // Python compares these times with the ones in its compiled files.
            let age = Duration::from_secs(entry.header().mtime()?);
            let modified = UNIX_EPOCH.checked_add(age).unwrap_or(UNIX_EPOCH);
            match tree.add_file(&path, entry.header().mode()?, modified, &mut entry)? {
                size if size == entry.size() => Ok(()),
                _ => Err(io::ErrorKind::UnexpectedEof.into()),
            }
        }
        // Devices and pipes have no use in a sysroot.
        _ => Ok(()),
    }
}
