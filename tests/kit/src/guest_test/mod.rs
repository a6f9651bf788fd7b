//! The files in `guest-tests/`, whose format `guest-tests/README.md` describes.

mod build;
mod header;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub use self::build::compile;
use self::header::{Header, Variant};
use crate::sysroot::DEFAULT_SUITE;
use crate::{Job, Panel, Program, Sysroot};

const SOURCE_EXTENSIONS: [&str; 4] = ["c", "cc", "S", "asm"];

/// One variant of one test file.
#[derive(Clone, Debug)]
pub struct GuestTest {
    source: PathBuf,
    header: Header,
    variant: Variant,
}

impl GuestTest {
    /// Every variant of every test, in the order of their names.
    pub fn all() -> Result<Vec<Self>> {
        let mut sources = Vec::new();
        find_sources(&root(), &mut sources)?;
        sources.sort();
        let loaded: Vec<_> = sources.iter().map(|source| Self::load(source)).collect();

        // A source that a test names as an input is a part of that test, with no header of its own.
        let inputs: Vec<_> = (loaded.iter().flatten().flatten()).flat_map(Self::inputs).collect();
        let mut tests = Vec::new();
        for (source, variants) in sources.iter().zip(loaded) {
            if !inputs.contains(source) {
                tests.extend(variants?);
            }
        }
        Ok(tests)
    }

    /// The test with this [name](Self::name).
    pub fn named(name: &str) -> Result<Self> {
        let test = Self::all()?.into_iter().find(|test| test.name() == name);
        test.with_context(|| format!("there is no guest test {name}"))
    }

    /// The variants of one file, which need not be in `guest-tests/`.
    pub fn load(source: &Path) -> Result<Vec<Self>> {
        let header = Header::parse(&fs::read_to_string(source)?)
            .with_context(|| format!("in the header of {}", source.display()))?;
        let test = |variant| Self { source: source.into(), header: header.clone(), variant };
        Ok(header.variants().into_iter().map(test).collect())
    }

    /// Its path below `guest-tests/` less the extension, and then its variant: `cpu/flags[-O2]`.
    pub fn name(&self) -> String {
        let path = self.source.strip_prefix(root()).unwrap_or(&self.source);
        format!("{}{}", path.with_extension("").display(), self.variant)
    }

    /// Builds it, unless `cache` already has that build, and returns the executable.
    pub fn build(&self, cache: &Path) -> Result<PathBuf> {
        build::cached(self, &self.sysroot()?, cache)
    }

    /// Builds it and says how to run it.
    pub fn job(&self, cache: &Path) -> Result<Job> {
        let mut job = Job::new(Program::Built(self.build(cache)?), self.sysroot()?);
        let expand = |text: &String| self.variant.expand(text);
        job.objects = self.header.objects.clone();
        job.args = self.header.args.iter().map(expand).collect();
        job.env =
            (self.header.env.iter()).map(|(name, value)| (name.clone(), expand(value))).collect();
        job.timeout = self.header.timeout.unwrap_or(job.timeout);
        Ok(job)
    }

    /// Builds it, and checks each runner against the `.expected` file beside the source.
    pub fn check(&self, panel: &Panel, cache: &Path) -> Result<()> {
        let (job, stored) = (self.job(cache)?, self.source.with_extension("expected"));
        if self.header.is_builtin_only(&self.variant) {
            panel.builtin_only().check(&job, &stored)
        } else {
            panel.check(&job, &stored)
        }
    }

    fn sysroot(&self) -> Result<Sysroot> {
        Sysroot::of_suite(self.variant.get("SUITE").unwrap_or(DEFAULT_SUITE))
    }

    fn folder(&self) -> &Path {
        self.source.parent().expect("a source is in a folder")
    }

    fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        (self.header.inputs.iter()).map(|name| self.folder().join(name))
    }
}

fn root() -> PathBuf {
    crate::repository().join("guest-tests")
}

fn find_sources(folder: &Path, sources: &mut Vec<PathBuf>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let extension = path.extension().unwrap_or_default();
        if path.is_dir() {
            find_sources(&path, sources)?;
        } else if SOURCE_EXTENSIONS.iter().any(|&known| extension == known) {
            sources.push(path);
        }
    }
    Ok(())
}
