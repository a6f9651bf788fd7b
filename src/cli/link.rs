//! `jmpslot link` and `jmpslot diff`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use jmpslot::link::{Lookup, Snapshot};

use super::load::LoadArgs;
use super::{Failure, output};

const NOT_FOUND: u8 = 127;
/// Far more than the snapshot of any program.
const LARGEST_SNAPSHOT: u64 = 256 << 20;

#[derive(Args)]
pub struct LinkArgs {
    /// Print a snapshot with no addresses or host paths, to commit and to give to `jmpslot diff`
    #[arg(long)]
    json: bool,
    /// Explain the lookup of this symbol, for each object that refers to it
    #[arg(long, value_name = "SYMBOL", conflicts_with = "json")]
    why: Option<String>,
    #[command(flatten)]
    load: LoadArgs,
}

impl LinkArgs {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        if let Some(word) = self.load.arguments().first() {
            let message = format!(
                "link runs no program, so it has no use for {word:?}; put options before PROGRAM"
            );
            return Err(Failure::usage(message));
        }
        let mut linked = self.load.into_command()?.link()?;
        let mut unknown = None;
        output::print(match self.why {
            Some(symbol) => {
                let lookups = linked.why(&symbol)?;
                unknown = complain_of(&symbol, &lookups);
                Vec::from_iter(lookups.iter().map(Lookup::to_string)).join("\n")
            }
            None if self.json => linked.report().snapshot().to_string(),
            None => linked.report().to_string(),
        })?;
        let missing = linked
            .failure()
            .map(|error| Failure { status: error.exit_status(), message: error.to_string() });
        missing.or(unknown).map_or(Ok(ExitCode::SUCCESS), Err)
    }
}

/// The failure of `--why` for a symbol that nothing refers to or defines.
fn complain_of(symbol: &str, lookups: &[Lookup]) -> Option<Failure> {
    let message = match lookups {
        [] => format!(
            "the program is statically linked, so {symbol:?} is never looked up; `nm` lists its symbols"
        ),
        [only] if only.kinds.is_empty() && only.to.is_none() => {
            format!(
                "no object refers to {symbol:?} or exports it; `jmpslot link` lists the symbols that are bound"
            )
        }
        _ => return None,
    };
    Some(Failure { status: NOT_FOUND, message })
}

#[derive(Args)]
pub struct DiffArgs {
    /// The earlier snapshot
    #[arg(value_name = "A.json")]
    old: PathBuf,
    /// The later one; - is standard input
    #[arg(value_name = "B.json")]
    new: PathBuf,
}

impl DiffArgs {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        let changes = read(&self.old)?.diff(&read(&self.new)?);
        output::print(String::from_iter(changes.iter().map(|change| format!("{change}\n"))))?;
        Ok(u8::from(!changes.is_empty()).into())
    }
}

fn read(path: &Path) -> Result<Snapshot, Failure> {
    let (name, source): (_, io::Result<Box<dyn Read>>) = match path == Path::new("-") {
        true => ("standard input".into(), Ok(Box::new(io::stdin()))),
        false => (format!("{path:?}"), File::open(path).map(|file| Box::new(file) as _)),
    };
    let mut bytes = Vec::new();
    source.and_then(|source| source.take(LARGEST_SNAPSHOT + 1).read_to_end(&mut bytes)).map_err(
        |error| {
            Failure::usage(format!(
                "cannot read {name}: {error}; name a file that `jmpslot link --json` wrote"
            ))
        },
    )?;
    if bytes.len() as u64 > LARGEST_SNAPSHOT {
        return Err(Failure::usage(format!(
            "{name} is past the limit of {} MiB; name a file that `jmpslot link --json` wrote",
            LARGEST_SNAPSHOT >> 20
        )));
    }
    Snapshot::parse(bytes).map_err(|error| Failure::usage(format!("{name} {error}")))
}
