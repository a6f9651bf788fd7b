//! Programs that are loaded to be looked at: [`Linked`] runs none of its own code, and [`Guest`]
//! runs the functions that it is asked to.

mod guest;
mod linked;
mod view;

pub use guest::Guest;
pub use linked::Linked;

use crate::error::{Error, Problem};
use crate::loader::{Loader, Settings, Survey};
use crate::process::{self, Invocation, Options};

/// Checks that the program is one that can be inspected, and finds its files.
fn survey(
    invocation: &Invocation,
    settings: &Settings,
    options: &Options,
) -> Result<Option<Survey>, Error> {
    /// Nothing runs on this stack.
    const STACK_LIMIT: u64 = 8 << 20;
    if settings.loader != Loader::Builtin {
        let cure = "only the built-in loader can report its work; leave out --loader guest, or check the program's own ld.so with `jmpslot verify`";
        return Err(Problem::Usage(cure.into()).into());
    }
    let program = process::prepare(invocation.clone(), STACK_LIMIT, settings, &options.variables);
    Survey::of(program.map_err(process::Failure::into_error)?, settings)
}
