//! Making `.deb` files, well formed or not.

use std::io::Write;

use tar::{EntryType, Header};

pub struct Package {
    pub name: String,
    /// More lines for the index.
    pub fields: String,
    files: tar::Builder<Vec<u8>>,
}

impl Package {
    /// A package with the one file `/usr/share/NAME`.
    pub fn new(name: &str) -> Self {
        let files = tar::Builder::new(Vec::new());
        Self { name: name.into(), fields: String::new(), files }
            .file(&format!("./usr/share/{name}"), name)
    }

    pub fn field(mut self, line: &str) -> Self {
        self.fields += &format!("{line}\n");
        self
    }

    pub fn file(self, path: &str, contents: impl AsRef<[u8]>) -> Self {
        self.entry(EntryType::Regular, path, "", contents.as_ref())
    }

    pub fn link(self, path: &str, target: &str) -> Self {
        self.entry(EntryType::Symlink, path, target, b"")
    }

    /// The path is written as it is, which the tar crate's own setter would refuse.
    pub fn entry(mut self, kind: EntryType, path: &str, target: &str, contents: &[u8]) -> Self {
        let mut header = Header::new_gnu();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.set_link_name_literal(target).unwrap();
        header.set_entry_type(kind);
        header.set_mode(0o4755);
        header.set_mtime(1_000_000_000);
        header.set_size(contents.len() as u64);
        header.set_cksum();
        self.files.append(&header, contents).unwrap();
        self
    }

    pub fn deb(self) -> Vec<u8> {
        let data = xz(&self.files.into_inner().unwrap());
        let mut deb = ar::Builder::new(Vec::new());
        for (name, contents) in [("debian-binary", &b"2.0\n"[..]), ("data.tar.xz", &data)] {
            deb.append(&ar::Header::new(name.into(), contents.len() as u64), contents).unwrap();
        }
        deb.into_inner().unwrap()
    }
}

pub fn xz(plain: &[u8]) -> Vec<u8> {
    let mut encoder = liblzma::write::XzEncoder::new(Vec::new(), 0);
    encoder.write_all(plain).unwrap();
    encoder.finish().unwrap()
}
