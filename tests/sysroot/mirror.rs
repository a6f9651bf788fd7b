//! A Debian archive, signed by GnuPG and served on loopback, that can be made to misbehave.

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};

use sha2::{Digest, Sha256};
use tempfile::TempDir;

use crate::package::{Package, xz};

pub const RELEASE: &str = "dists/trixie/InRelease";
pub const INDEX: &str = "dists/trixie/main/binary-i386/Packages.xz";

/// A way to answer one request badly.
#[derive(Clone, Copy)]
pub enum Fault {
    Busy,
    CutShort,
    /// No answer until the client goes away.
    Stall,
}

#[derive(Default)]
pub struct Served {
    pub files: HashMap<String, Vec<u8>>,
    /// Each is used once, from the end.
    pub faults: HashMap<String, Vec<Fault>>,
    /// The target of each request, as it was sent.
    pub requests: Vec<String>,
}

pub struct Mirror {
    pub url: String,
    served: Arc<Mutex<Served>>,
    gnupg: TempDir,
}

impl Mirror {
    /// `algorithm` is GnuPG's name for the kind of key.
    pub fn with_key(algorithm: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/debian", listener.local_addr().unwrap());
        let served = Arc::new(Mutex::default());
        let shared = Arc::clone(&served);
        std::thread::spawn(move || {
            listener.incoming().flatten().for_each(|client| answer(&client, &shared))
        });
        let mirror = Self { url, served, gnupg: tempfile::tempdir_in("/tmp").unwrap() };
        mirror.gpg(&[
            "--passphrase",
            "",
            "--quick-generate-key",
            "Test archive",
            algorithm,
            "sign",
        ]);
        fs::write(mirror.keyring(), mirror.gpg(&["--export"])).unwrap();
        mirror
    }

    pub fn keyring(&self) -> PathBuf {
        self.gnupg.path().join("keyring")
    }

    pub fn served(&self) -> MutexGuard<'_, Served> {
        self.served.lock().unwrap()
    }

    /// Serves these packages and a `libc6` as the suite `trixie`.
    pub fn publish(&self, packages: impl IntoIterator<Item = Package>) {
        let mut index = String::new();
        for package in [Package::new("libc6")].into_iter().chain(packages) {
            let path = format!("pool/{}.deb", package.name);
            index += &format!("Package: {}\nVersion: 1.0\n{}", package.name, package.fields);
            let deb = package.deb();
            let (size, hash) = (deb.len(), Sha256::digest(&deb));
            index += &format!("Filename: {path}\nSize: {size}\nSHA256: {hash:x}\n\n");
            self.served().files.insert(path, deb);
        }
        self.served().files.insert(INDEX.into(), xz(index.as_bytes()));
        self.sign("Suite: stable\nCodename: trixie", "SHA256");
    }

    /// Writes `InRelease` with these fields.
    pub fn sign(&self, fields: &str, digest: &str) {
        let index = self.served().files[INDEX].clone();
        let (size, hash) = (index.len(), Sha256::digest(&index));
        let file = self.gnupg.path().join("Release");
        let release =
            format!("{fields}\nSHA256:\n {hash:x} {size:8} main/binary-i386/Packages.xz\n");
        fs::write(&file, release).unwrap();
        let signed =
            self.gpg(&["--digest-algo", digest, "-o", "-", "--clearsign", file.to_str().unwrap()]);
        self.served().files.insert(RELEASE.into(), signed);
    }

    pub fn gpg(&self, args: &[&str]) -> Vec<u8> {
        let mut gpg = Command::new("gpg");
        let output = gpg.env("GNUPGHOME", self.gnupg.path()).arg("--batch").args(args).output();
        let output = output.expect("gpg is installed");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }
}

impl Drop for Mirror {
    /// Ends the agent that gpg started for this mirror's own home folder.
    fn drop(&mut self) {
        let mut gpgconf = Command::new("gpgconf");
        let _ = gpgconf.env("GNUPGHOME", self.gnupg.path()).args(["--kill", "gpg-agent"]).status();
    }
}

fn answer(mut client: &TcpStream, served: &Mutex<Served>) {
    let mut lines = BufReader::new(client).lines().map_while(Result::ok);
    let head: Vec<String> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
    let Some(target) = head.first().and_then(|line| line.split(' ').nth(1)) else { return };
    let path = target.split_once("/debian/").map_or("", |(_, path)| path);
    let (file, fault) = {
        let mut served = served.lock().unwrap();
        served.requests.push(target.into());
        (served.files.get(path).cloned(), served.faults.get_mut(path).and_then(Vec::pop))
    };
    let (status, body) = match (file, fault) {
        (_, Some(Fault::Stall)) => return lines.for_each(drop),
        (_, Some(Fault::Busy)) => ("503 Busy", Vec::new()),
        (Some(body), _) => ("200 OK", body),
        (None, _) => ("404 Not Found", Vec::new()),
    };
    let head = format!("HTTP/1.0 {status}\r\nContent-Length: {}\r\n\r\n", body.len());
    let sent = if fault.is_some() { body.len() / 2 } else { body.len() };
    let _ = client.write_all(&[head.as_bytes(), &body[..sent]].concat());
}
