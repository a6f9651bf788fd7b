//! `jmpslot sysroot`.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use indicatif::{HumanBytes, ProgressBar, ProgressStyle};
use jmpslot::sysroot::{Progress, Recipe, Sysroot};

use super::Failure;
use super::output::{print, remark};

#[derive(Subcommand)]
pub enum SysrootAction {
    /// Make a sysroot with libc, libstdc++, zlib and the like, and any packages named
    Create {
        /// A name, or a folder if it has a "/". Programs use the one named "default"
        #[arg(value_name = "NAME_OR_DIR")]
        name: PathBuf,
        /// More Debian packages, each with what it depends on
        #[arg(value_name = "PACKAGE")]
        packages: Vec<String>,
        /// The Debian suite [default: trixie]
        #[arg(long)]
        suite: Option<String>,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// Add packages to a sysroot, and bring the rest up to date
    Add {
        /// The sysroot
        #[arg(value_name = "NAME_OR_DIR")]
        name: PathBuf,
        /// Debian packages, each with what it depends on
        #[arg(value_name = "PACKAGE", required = true)]
        packages: Vec<String>,
        #[command(flatten)]
        source: SourceArgs,
    },
    /// List the named sysroots, or the packages in one
    List {
        /// The sysroot whose packages to list
        #[arg(value_name = "NAME_OR_DIR")]
        name: Option<PathBuf>,
    },
    /// Delete a sysroot, and all that is in it
    Remove {
        /// The sysroot
        #[arg(value_name = "NAME_OR_DIR")]
        name: PathBuf,
    },
}

#[derive(Args)]
pub struct SourceArgs {
    /// The Debian mirror [default: $JMPSLOT_MIRROR, the one in the host's apt sources, a public one]
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// Trust the OpenPGP keys in this file, in place of Debian's
    #[arg(long, value_name = "FILE")]
    keyring: Option<PathBuf>,
    /// Accept an index that is past its date, as a snapshot's is
    #[arg(long)]
    allow_expired: bool,
}

impl SysrootAction {
    pub(super) fn run(self) -> Result<(), Failure> {
        match self {
            Self::Create { name, packages, suite, source } => {
                let recipe = suite.into_iter().fold(Recipe::new(&name), Recipe::suite);
                build(&name, recipe.packages(packages), source)
            }
            Self::Add { name, packages, source } => {
                build(&name, Recipe::extending(&name).packages(packages), source)
            }
            Self::List { name: Some(name) } => list_packages(&Sysroot::open(name)?),
            Self::List { name: None } => list_sysroots(),
            Self::Remove { name } => Ok(Sysroot::remove(name)?),
        }
    }
}

fn build(name: &Path, recipe: Recipe, source: SourceArgs) -> Result<(), Failure> {
    let recipe = source.mirror.into_iter().fold(recipe, Recipe::mirror);
    let recipe = source.keyring.into_iter().fold(recipe, Recipe::keyring);
    // It is drawn only on a terminal. The lines above it are enough for a log.
    let bar = ProgressBar::no_length().with_style(style(""));
    let built = recipe.allow_expired(source.allow_expired).build(|step| show(step, &bar));
    bar.finish_and_clear();
    let sysroot = built?;
    let option = match Sysroot::chosen(None) {
        Ok(Some(chosen)) if chosen.canonicalize().ok() == sysroot.folder().canonicalize().ok() => {
            String::new()
        }
        _ => format!("-L {} ", name.display()),
    };
    remark(format_args!("Made {}", describe(&sysroot)));
    remark(format_args!("Run a program with: jmpslot {option}PROGRAM"));
    Ok(())
}

fn show(step: Progress, bar: &ProgressBar) {
    let begin = |line: String, length: u64, template: &str| {
        bar.suspend(|| remark(line));
        bar.set_style(style(template));
        bar.set_length(length);
        bar.reset();
    };
    match step {
        Progress::Waiting => begin("Waiting for another jmpslot to finish".into(), 0, ""),
        Progress::Index { suite, mirror, .. } => {
            begin(format!("Reading {suite} at {mirror}"), 0, "")
        }
        Progress::Downloading { files, bytes, .. } => begin(
            format!("Downloading {}, {}", counted(files, "file"), HumanBytes(bytes)),
            bytes,
            "{wide_bar} {bytes}/{total_bytes} {eta}",
        ),
        Progress::Received(bytes) => bar.inc(bytes),
        Progress::Unpacking(count) => begin(
            format!("Unpacking {}", counted(count, "package")),
            count as u64,
            "{wide_bar} {pos}/{len}",
        ),
        Progress::Unpacked(_) => bar.inc(1),
        Progress::Kept(files) => {
            begin(format!("Keeping {} that you added or changed", counted(files, "file")), 0, "")
        }
        _ => {}
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn describe(sysroot: &Sysroot) -> String {
    let manifest = sysroot.manifest();
    let packages = counted(manifest.packages.len(), "package");
    format!("{} ({}, {packages})", sysroot.folder().display(), manifest.suite)
}

fn list_sysroots() -> Result<(), Failure> {
    let names = Sysroot::names()?;
    if names.is_empty() {
        remark("There are no sysroots. Make one with: jmpslot sysroot create default");
    }
    let mut text = String::new();
    for name in names {
        let about = Sysroot::open(&name).map_or_else(|error| error.to_string(), |it| describe(&it));
        let _ = writeln!(text, "{:<12} {about}", name.display());
    }
    print(text)
}

fn list_packages(sysroot: &Sysroot) -> Result<(), Failure> {
    let packages = sysroot.manifest().packages.iter();
    print(packages.map(|it| format!("{:<32} {}\n", it.name, it.version)).collect::<String>())
}
