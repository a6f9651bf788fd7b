//! `jmpslot trace`.

use std::io;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use jmpslot::Command;
use jmpslot::trace::{
    Details, Event, Filter, HtmlWriter, JsonWriter, Observer, Output, PerfettoWriter, Prototypes,
    SummaryWriter, TextWriter,
};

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
    /// Also show each call between objects, and its return
    #[arg(long)]
    calls: bool,
    /// Also show each relocation, with its formula
    #[arg(long)]
    relocs: bool,
    /// Also show each system call
    #[arg(long)]
    syscalls: bool,
    /// Also show each GOT slot as it starts out
    #[arg(long)]
    slots: bool,
    /// Also show each object that is searched for a binding
    #[arg(short, long)]
    verbose: bool,
    /// Find the instruction behind every change to a GOT slot (slow)
    #[arg(long)]
    writers: bool,
    /// Print only the counts and times of calls, and the imports never called
    #[arg(short = 'c', long, conflicts_with_all = ["format", "relocs", "syscalls"])]
    summary: bool,
    /// Decode calls by the prototypes in this file too
    #[arg(long, value_name = "FILE")]
    prototypes: Vec<PathBuf>,
    /// Show only symbols that match
    #[arg(long, value_name = "GLOB")]
    symbol: Vec<String>,
    /// Show only the slots, relocations and calls of objects that match
    #[arg(long, value_name = "GLOB")]
    from: Vec<String>,
    /// Show only what leads to objects that match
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
    /// A file for Perfetto
    Perfetto,
    /// One self-contained page
    Html,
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
        let details = self.details();
        let mut command = self.load.into_command()?.details(details);
        for path in &self.prototypes {
            command = command.prototypes(Prototypes::read(path)?);
        }

        let open = || -> io::Result<Box<dyn Observer>> {
            let output = self
                .output
                .as_deref()
                .map_or_else(|| Output::stream(io::stderr()), Output::create)?;
            let wants_colour = output.wants_colour();
            Ok(match self.format {
                _ if self.summary => Box::new(SummaryWriter::new(output)),
                Format::Text => Box::new(TextWriter::new(output).coloured(wants_colour)),
                Format::Jsonl => Box::new(JsonWriter::new(output)),
                Format::Perfetto => Box::new(PerfettoWriter::new(output)?),
                Format::Html => Box::new(HtmlWriter::new(output)?),
            })
        };
        let mut writer = open().map_err(|error| {
            let place = self.output.as_deref().unwrap_or(Path::new("standard error"));
            Failure::usage(format!("cannot write the trace to {}: {error}", place.display()))
        })?;
        Ok(command.observer(
            move |event: &Event| if filter.accepts(event) { writer.event(event) } else { Ok(()) },
        ))
    }

    fn details(&self) -> Details {
        let wishes = [
            (Details::CALLS, self.calls || self.summary),
            (Details::RELOCS, self.relocs),
            (Details::SYSCALLS, self.syscalls),
            (Details::SLOTS, self.slots || self.summary || matches!(self.format, Format::Html)),
            (Details::SEARCHES, self.verbose),
            (Details::WRITERS, self.writers),
        ];
        wishes.into_iter().filter_map(|(detail, is_wanted)| is_wanted.then_some(detail)).collect()
    }
}
