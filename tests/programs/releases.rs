//! The programs that run on every release of glibc. Each has one stored result for all of them.

use std::path::PathBuf;

use anyhow::Result;
use jmpslot_testkit::{Job, repository};

/// A name and a command line.
pub struct Case(pub &'static str, &'static [&'static str]);

#[rustfmt::skip]
pub const ALL: &[Case] = &[
    Case("ninja", &["/usr/bin/ninja", "-f", "commands.ninja", "-t", "commands", "all"]),
    Case("perl-xs", &["/usr/bin/perl", "-e", include_str!("fixtures/modules.pl")]),
    Case("python3-ctypes-ssl", &["/usr/bin/python3", "-B", "-c", include_str!("fixtures/foreign.py")]),
];

impl Case {
    pub fn stored_result(&self) -> PathBuf {
        repository().join(format!("tests/programs/expected/{}.expected", self.0))
    }

    pub fn job(&self, suite: &str) -> Result<Job> {
        let mut job = Job::installed_in(suite, self.1)?.with_env("OPENSSL_CONF", "/dev/null");
        job.inputs = vec![repository().join("tests/programs/fixtures/commands.ninja")];

        // Each folder is named for Perl's version, beside a link that has the same contents.
        let mut modules = Vec::new();
        for folder in ["/usr/lib/i386-linux-gnu/perl", "/usr/share/perl"] {
            for entry in job.sysroot.host_path(folder).read_dir()? {
                modules.push(entry?.path().display().to_string());
            }
        }
        job.kernel_env.push(("PERL5LIB".into(), modules.join(":")));
        Ok(job)
    }
}
