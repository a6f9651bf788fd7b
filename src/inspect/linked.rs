//! A program that is bound in full and stopped before its first constructor.

use std::fmt::{self, Write};
use std::time::Duration;

use super::view;
use crate::deadline::Deadline;
use crate::error::{Error, Problem};
use crate::link::{Lookup, Missing, Report};
use crate::loader::{Inventory, Settings, Survey};
use crate::process::{Invocation, Options, Paused};
use crate::text::Shown;

/// What [`Command::link`](crate::Command::link) gives.
pub struct Linked {
    report: Report,
    failure: Option<Error>,
    state: State,
}

enum State {
    Loaded(Box<Paused>),
    /// Something is missing, so nothing has run.
    Surveyed(Box<Survey>),
}

impl Linked {
    /// How long loading may take, unless the command says.
    pub(crate) const PATIENCE: Duration = Duration::from_secs(15);

    pub(crate) fn new(
        invocation: Invocation,
        settings: Settings,
        mut options: Options,
    ) -> Result<Self, Error> {
        if let Some(mut survey) = super::survey(&invocation, &settings, &options)? {
            let report = Inventory::take(&mut survey.linker, &survey.memory, &survey.in_memory)?
                .report(&survey.absent);
            if !report.missing.is_empty() {
                survey.linker.set_deadline(Deadline::NEVER);
                let mut errors = std::mem::take(&mut survey.absent);
                errors.extend(undefined(&report.missing));
                let failure = Error::all(errors).err();
                return Ok(Self { report, failure, state: State::Surveyed(survey.into()) });
            }
        }

        options.variables.bind_now = true;
        let task = format!("loading {}", Shown::path(&invocation.path));
        let mut process = Paused::start(invocation, settings, options)?;
        // An interpreter that skips a relocation table must still not get to start the program.
        let image = process.image_mut()?;
        let entry = image.entry;
        image.machine.cpu.watch(entry);
        process.run_until(&task, |image| {
            image.is_relocated() || (image.is_hosted() && image.machine.cpu.eip() == entry)
        })?;
        process.image_mut()?.seal();
        let report = view::report(&mut process)?;
        Ok(Self { report, failure: None, state: State::Loaded(process.into()) })
    }

    /// The objects, mappings and bindings, as far as they could be worked out.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// If anything is missing, an error that names all of it, with cures.
    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// Explains the lookup of `symbol` for each object that refers to it. It may be `name`,
    /// `name@version` or a demangled name. A static program has no lookups.
    pub fn why(&mut self, symbol: &str) -> Result<Vec<Lookup>, Error> {
        let (linker, memory, in_memory) = match &mut self.state {
            State::Surveyed(survey) => {
                (Some(&mut survey.linker), &survey.memory, &survey.in_memory)
            }
            State::Loaded(process) => {
                let image = process.image_mut()?;
                (image.linker.as_mut(), &image.machine.memory, &image.in_memory)
            }
        };
        let Some(linker) = linker else { return Ok(Vec::new()) };
        view::explain(symbol, &self.report, linker, (memory, in_memory))
    }
}

impl fmt::Debug for Linked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Linked").field("report", &self.report).finish_non_exhaustive()
    }
}

/// One error for all the symbols among `missing`.
fn undefined(missing: &[Missing]) -> Option<Error> {
    let mut list = String::new();
    for symbol in missing.iter().filter(|it| matches!(it, Missing::Symbol { .. })) {
        let _ = writeln!(list, "undefined {symbol}");
    }
    let advice = "use the libraries that it was built with, or add one that defines them with --preload FILE";
    (!list.is_empty()).then(|| Problem::Undefined { list, advice: advice.into() }.into())
}
