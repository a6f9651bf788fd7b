//! `jmpslot trace`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use jmpslot::Command;
use jmpslot::trace::{Event, Filter, JsonWriter, Observer, TextWriter};

use super::Failure;
use super::load::{LoadArgs, LoaderArg};

#[derive(Args)]
pub struct TraceArgs {
    /// How to write events
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write the trace here [default: standard error]
    #[arg(short = 'o', long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show only bindings of symbols that match
    #[arg(long, value_name = "GLOB")]
    symbol: Vec<String>,
    /// Show only bindings of slots in objects that match
    #[arg(long, value_name = "GLOB")]
    from: Vec<String>,
    /// Show only bindings to objects that match
    #[arg(long, value_name = "GLOB")]
    to: Vec<String>,
    #[command(flatten)]
    load: LoadArgs,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    /// Lines for people
    #[default]
    Text,
    /// One JSON object on each line
    Jsonl,
}

impl TraceArgs {
    pub(super) fn into_command(self) -> Result<Command, Failure> {
        if self.load.loader == LoaderArg::Guest {
            return Err(Failure::usage(
                "trace reports the built-in loader's work; to see ld.so's, run with --loader guest -E LD_DEBUG=bindings",
            ));
        }
        let mut filter = Filter::default();
        filter = self.symbol.iter().try_fold(filter, |filter, glob| filter.symbol(glob))?;
        filter = self.from.iter().try_fold(filter, |filter, glob| filter.from(glob))?;
        filter = self.to.iter().try_fold(filter, |filter, glob| filter.to(glob))?;
        let command = self.load.into_command()?;

        let output: Box<dyn Write + Send> = match &self.output {
            Some(path) => Box::new(create(path).map_err(|error| {
                Failure::usage(format!("cannot write the trace to {}: {error}", path.display()))
            })?),
            None => Box::new(io::stderr()),
        };
        let mut writer: Box<dyn Observer> = match self.format {
            Format::Text => Box::new(TextWriter::new(output)),
            Format::Jsonl => Box::new(JsonWriter::new(output)),
        };
        Ok(command.observer(
            move |event: &Event| if filter.accepts(event) { writer.event(event) } else { Ok(()) },
        ))
    }
}

/// Empties the file and opens it for appending, so that the lines of the guest's children never overlap.
fn create(path: &Path) -> io::Result<File> {
    let file = File::options().create(true).append(true).open(path)?;
    if file.metadata()?.is_file() {
        file.set_len(0)?;
    }
    Ok(file)
}
