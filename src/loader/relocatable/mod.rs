//! A small static linker, so that a compiler's or assembler's output runs as it is.
//!
//! It makes in memory the non-PIE program that `ld` would write, which then
//! loads like any file:
//!
//! 1. [`input`] reads each file.
//! 2. [`symbols`] drops repeated COMDAT groups and gives each name one meaning,
//!    with help from [`libraries`] and from [`runtime`], which stands in for the crt files.
//! 3. [`indirection`] finds the references that need a GOT entry, a PLT entry or a copy.
//! 4. [`layout`] gives everything an address.
//! 5. [`apply`] relocates the sections, and [`output`] writes them and the [`dynamic`] tables.
//!
//! No instruction is relaxed: code runs as it was written.

mod apply;
mod dynamic;
mod indirection;
mod input;
mod layout;
mod libraries;
mod output;
mod runtime;
mod symbols;
mod unwind;

use std::path::{Path, PathBuf};

use super::{Environment, Files, OpenFile, Settings};
use crate::elf::{FileKind, Storage};
use crate::error::{Error, Problem};
use indirection::Indirection;
use input::Input;
use layout::Layout;
use libraries::Libraries;
use symbols::Symbols;

/// A program whose parts all have their addresses.
struct Link {
    inputs: Vec<Input>,
    libraries: Libraries,
    symbols: Symbols,
    indirection: Indirection,
    layout: Layout,
}

/// Links `program` with the files at `others`. A program that is linked already comes back as it is.
pub fn link(
    program: OpenFile,
    others: &[PathBuf],
    env: &Environment,
    settings: &Settings,
) -> Result<OpenFile, Error> {
    if program.elf.headers.kind != FileKind::Relocatable {
        return match others {
            [] => Ok(program),
            _ => Err(refusal(
                &program.path,
                "is linked already, so --object cannot add to it; name an object file as the program",
            )),
        };
    }
    let mut inputs = vec![Input::read(&program)?];
    for path in others {
        inputs.push(Input::read(&open(path, &settings.files)?)?);
    }
    let mut libraries = Libraries::new(env, settings);
    let mut symbols = Symbols::resolve(&mut inputs, &mut libraries)?;
    let indirection = Indirection::plan(&inputs, &mut symbols, &libraries)?;
    let layout = Layout::new(&inputs, &symbols, &indirection)?;
    let image = Link { inputs, libraries, symbols, indirection, layout }.write()?;
    OpenFile::new(&program.path, None, Storage::Bytes(image.into()))
}

fn open(path: &Path, files: &Files) -> Result<OpenFile, Error> {
    let (source, storage) = files.open_raw(path)?.ok_or_else(|| {
        let advice = format!("looked {}; check the name after --object", files.places(path));
        Problem::NoObject { path: path.into(), advice }
    })?;
    let file = OpenFile::new(path, source, storage)?;
    match file.elf.headers.kind {
        FileKind::Relocatable => Ok(file),
        _ => Err(refusal(
            path,
            "is not an object file; compile with -c, or give a shared library with --preload",
        )),
    }
}

fn refusal(path: &Path, reason: impl Into<String>) -> Error {
    Problem::NotRunnable { path: path.into(), reason: reason.into() }.into()
}
