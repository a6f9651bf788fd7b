//! An empty home folder, and a mirror that its every command is tied to.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::mirror::Mirror;
use crate::package::Package;
use crate::support::{Desk, Run};

pub const STORE: &str = ".local/share/jmpslot/sysroots";

pub struct User {
    pub desk: Desk,
    pub mirror: Mirror,
}

impl User {
    pub fn with(packages: impl IntoIterator<Item = Package>) -> Self {
        let mirror = Mirror::with_key("ed25519");
        mirror.publish(packages);
        Self { desk: Desk::new(), mirror }
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = self.desk.command();
        command.env_remove("JMPSLOT_SYSROOT").env("JMPSLOT_MIRROR", &self.mirror.url);
        command.envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        command.args(words.split_whitespace());
        command
    }

    pub fn run(&self, words: &str) -> Run {
        Run::of(&mut self.command(words))
    }

    /// `jmpslot sysroot create WORDS`, with the mirror's key.
    pub fn creation(&self, words: &str) -> Command {
        let mut command = self.command(&format!("sysroot create {words}"));
        command.arg("--keyring").arg(self.mirror.keyring());
        command
    }

    pub fn create(&self, words: &str) -> Run {
        Run::of(&mut self.creation(words))
    }

    /// A file of the sysroot called `default`.
    pub fn file(&self, path: &str) -> PathBuf {
        self.desk.path(&format!("{STORE}/default/{path}"))
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.file(path)).unwrap()
    }

    /// The names of the packages in the sysroot called `default`, with spaces between.
    pub fn packages(&self) -> String {
        let list = self.run("sysroot list default").says(0, &[]).stdout;
        list.lines().filter_map(|line| line.split(' ').next()).collect::<Vec<_>>().join(" ")
    }

    /// The names in the folder of named sysroots, hidden ones included.
    pub fn stored(&self) -> Vec<String> {
        let entries = fs::read_dir(self.desk.path(STORE)).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }
}
