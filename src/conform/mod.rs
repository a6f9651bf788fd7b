//! A conformance suite for any i386 dynamic loader.
//!
//! Each [`Case`] tests one rule with a few tiny ELF files that use no libc. The files are made when
//! they are needed, so the suite takes no compiler. A [`Harness`] hands them to a loader's command.
//!
//! ```
//! use jmpslot::conform::{ExpectedFailures, Harness, cases};
//!
//! // A command that loads nothing proves nothing.
//! let suite = cases();
//! let outcome = Harness::new("true {}")?.run(&suite[0], &ExpectedFailures::default())?;
//! assert_eq!(outcome.mismatch.unwrap().came, "nothing more, and exit status 0");
//! # Ok::<(), jmpslot::conform::ConformError>(())
//! ```

// `cases/` is the suite, `forge/` turns a case into files, and `transcript` says what passes.
mod case;
mod cases;
mod error;
mod export;
mod failures;
mod forge;
mod harness;
mod junit;
mod process;
mod transcript;

pub use case::{Case, Standard};
pub use cases::cases;
pub use error::ConformError;
pub use export::export;
pub use failures::ExpectedFailures;
pub use harness::{Harness, Outcome};
pub use junit::junit;
pub use transcript::Mismatch;

/// The `PT_INTERP` of the cases' programs, unless another is chosen.
pub const DEFAULT_INTERPRETER: &str = "/lib/ld-linux.so.2";
