//! How a plain function becomes a system call.
//!
//! A handler takes a [`Context`] and then its arguments, each of a type that is an [`Arg`], and
//! returns a [`Reply`] or an error. Its signature alone says how to take the arguments from the
//! registers and how `--strace` prints them.

use crate::abi::fs::Fd;
use crate::abi::{Addr, Record, Result, Word};
use crate::guest::Guest;
use crate::task::{Outcome, Task};
use crate::user::{Buffer, Bytes, Out, Ptr, Str, StrArray};
use crate::view::View;

/// The calling thread, as a handler sees it.
pub struct Context<'a> {
    pub task: &'a mut Task,
    pub guest: &'a mut dyn Guest,
}

/// A parameter of a handler.
pub trait Arg: Sized {
    /// How many registers it takes.
    const WORDS: usize = 1;
    /// Whether it is worth printing only after the call.
    const OUTPUT: bool = false;

    /// Takes it from the start of `words`.
    fn decode(words: &[u32]) -> Self;

    /// Its text for `--strace`.
    fn show(self, view: View<'_>) -> String;
}

impl<T: Word> Arg for T {
    fn decode(words: &[u32]) -> Self {
        T::from_word(words[0])
    }

    fn show(self, _: View<'_>) -> String {
        format!("{self:?}")
    }
}

/// A 64-bit offset or length, in two registers with the low half first.
#[derive(Clone, Copy)]
pub struct Wide(pub i64);

impl Arg for Wide {
    const WORDS: usize = 2;

    fn decode(words: &[u32]) -> Self {
        Self(i64::from(words[1]) << 32 | i64::from(words[0]))
    }

    fn show(self, _: View<'_>) -> String {
        self.0.to_string()
    }
}

impl From<Wide> for i64 {
    fn from(wide: Wide) -> Self {
        wide.0
    }
}

impl<T: Record> Arg for Ptr<T> {
    fn decode(words: &[u32]) -> Self {
        Self::new(Addr(words[0]))
    }

    fn show(self, view: View<'_>) -> String {
        view.record(self)
    }
}

impl<T: Record> Arg for Out<T> {
    const OUTPUT: bool = true;

    fn decode(words: &[u32]) -> Self {
        Self::new(Addr(words[0]))
    }

    fn show(self, view: View<'_>) -> String {
        view.output_record(Ptr::<T>::new(self.0))
    }
}

impl Arg for Bytes {
    const WORDS: usize = 2;

    fn decode(words: &[u32]) -> Self {
        Self { start: Addr(words[0]), len: words[1] }
    }

    fn show(self, view: View<'_>) -> String {
        format!("{}, {}", view.bytes(self.start, self.len), self.len)
    }
}

impl Arg for Buffer {
    const WORDS: usize = 2;
    const OUTPUT: bool = true;

    fn decode(words: &[u32]) -> Self {
        Self { start: Addr(words[0]), len: words[1] }
    }

    fn show(self, view: View<'_>) -> String {
        format!("{}, {}", view.output_bytes(self), self.len)
    }
}

impl Arg for Str {
    fn decode(words: &[u32]) -> Self {
        Self(Addr(words[0]))
    }

    fn show(self, view: View<'_>) -> String {
        view.string(self)
    }
}

impl Arg for StrArray {
    fn decode(words: &[u32]) -> Self {
        Self(Addr(words[0]))
    }

    fn show(self, view: View<'_>) -> String {
        view.strings(self)
    }
}

/// What a handler returns when it succeeds.
pub trait Reply {
    /// Whether it reads better in hexadecimal.
    const IS_ADDRESS: bool = false;

    fn outcome(self) -> Outcome;
}

impl Reply for Outcome {
    fn outcome(self) -> Outcome {
        self
    }
}

impl Reply for () {
    fn outcome(self) -> Outcome {
        Outcome::Return(0)
    }
}

impl Reply for u32 {
    fn outcome(self) -> Outcome {
        Outcome::Return(self)
    }
}

impl Reply for Fd {
    fn outcome(self) -> Outcome {
        Outcome::Return(self.0 as u32)
    }
}

impl Reply for Addr {
    const IS_ADDRESS: bool = true;

    fn outcome(self) -> Outcome {
        Outcome::Return(self.0)
    }
}

/// An [`Arg`] with its type erased.
pub struct Parameter {
    pub words: usize,
    pub output: bool,
    pub show: fn(&[u32], View<'_>) -> String,
}

impl Parameter {
    const fn of<A: Arg>() -> Self {
        Self { words: A::WORDS, output: A::OUTPUT, show: |words, view| A::decode(words).show(view) }
    }
}

/// What `--strace` needs to know of a handler.
#[derive(Clone, Copy)]
pub struct Signature {
    pub parameters: &'static [Parameter],
    pub returns_address: bool,
}

/// A function that can stand in the table. `Args` only tells the implementations apart.
pub trait Handler<Args> {
    fn run(self, cx: &mut Context<'_>, words: &[u32; 6]) -> Result<Outcome>;

    fn signature(self) -> Signature;
}

fn next<A: Arg>(words: &mut &[u32]) -> A {
    let argument = A::decode(words);
    *words = &words[A::WORDS..];
    argument
}

macro_rules! handler_with {
    ($($arg:ident)*) => {
        impl<Function, R: Reply, $($arg: Arg),*> Handler<($($arg,)*)> for Function
        where
            Function: FnOnce(&mut Context<'_>, $($arg),*) -> Result<R>,
        {
            fn run(self, cx: &mut Context<'_>, words: &[u32; 6]) -> Result<Outcome> {
                const { assert!(0 $(+ $arg::WORDS)* <= 6, "a call has six registers") };
                let _rest = &mut words.as_slice();
                self(cx, $(next::<$arg>(_rest)),*).map(R::outcome)
            }

            fn signature(self) -> Signature {
                Signature {
                    parameters: const { &[$(Parameter::of::<$arg>()),*] },
                    returns_address: R::IS_ADDRESS,
                }
            }
        }
    };
}

handler_with!();
handler_with!(A);
handler_with!(A B);
handler_with!(A B C);
handler_with!(A B C D);
handler_with!(A B C D E);
handler_with!(A B C D E F);
