//! `jmpslot verify`.

use std::process::ExitCode;

use clap::Args;
use jmpslot::Until;

use super::load::LoadArgs;
use super::{Failure, output};

#[derive(Args)]
pub struct VerifyArgs {
    /// Stop at the program's entry, and so check no lazy binding
    #[arg(long)]
    to_entry: bool,
    /// Show every difference, not only the first twenty
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    load: LoadArgs,
}

impl VerifyArgs {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        let until = if self.to_entry { Until::Entry } else { Until::End };
        let result = self.load.into_command()?.verify(until)?;
        output::print(if self.all { format!("{result:#}\n") } else { format!("{result}\n") })?;
        Ok(u8::from(!result.differences().is_empty()).into())
    }
}
