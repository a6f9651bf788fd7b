//! Files that must not run. Each has a sound twin, so that refusing everything passes nothing.

use goblin::elf::dynamic::{DF_BIND_NOW, DT_FLAGS, DT_RUNPATH};
use goblin::elf::header::*;
use goblin::elf::program_header::PT_LOAD;
use goblin::elf::reloc::{R_386_32, R_386_GOTPC};
use goblin::elf::sym::STB_LOCAL;

use super::*;

/// A program that needs a library, which is given `defect` in the broken twin.
fn library_with(defect: impl Fn(Object) -> Object) -> impl Fn(bool) -> Object {
    move |broken| program().with(owner_of_v().when(broken, &defect)).check("v", got("v").load(), 42)
}

fn edited(edit: fn(&mut Vec<u8>)) -> impl Fn(bool) -> Object {
    library_with(move |library| library.edit_file(edit))
}

/// A program whose library has an `f` only in the sound twin.
fn maybe_f(broken: bool) -> Object {
    program().with(library(A).function(if broken { "g" } else { "f" }, []))
}

pub fn cases() -> Vec<Case> {
    let versioned = |name| library(A).versions(&["V1", "V2"]).function(name, []);
    vec![
        spec(
            "refuse/missing-library",
            "A library that cannot be found is an error, even if nothing of it is used",
        )
        .refuses(|broken| program().needs(A).when(!broken, |it| it.beside(library(A)))),
        spec("refuse/missing-indirect-library", "A library's missing dependency is an error")
            .refuses(library_with(|library| library.needs("libabsent.so"))),
        spec("refuse/runpath-not-inherited", "DT_RUNPATH serves only the object's own DT_NEEDED")
            .refuses(|broken| {
                let inner = library(A)
                    .with(library(B))
                    .when(!broken, |it| it.string(DT_RUNPATH, "$ORIGIN"));
                program().string(DT_RUNPATH, "$ORIGIN").with(inner)
            })
            .about_search(),
        spec(
            "refuse/path-not-searched",
            "A DT_NEEDED with a slash is a path, and is not searched for",
        )
        .refuses(|broken| {
            let name = if broken { "jmpslot-case/liba.so" } else { A };
            program().needs(name).beside(library(A)).beside(library("jmpslot-case/liba.so"))
        }),
        spec("refuse/undefined-glob-dat", "R_386_GLOB_DAT against an undefined symbol is an error")
            .refuses(|broken| maybe_f(broken).evaluate(got("f"))),
        spec("refuse/undefined-in-library", "A library's undefined symbol is an error")
            .refuses(library_with(|library| library.field("x", R_386_32, "absent", 0))),
        spec("refuse/undefined-copy", "R_386_COPY with no original is an error").refuses(
            |broken| {
                fixed_program().with(if broken { library(A) } else { owner_of_v() }).copy("v", 4)
            },
        ),
        spec(
            "refuse/undefined-bind-now",
            "With DF_BIND_NOW, an undefined function is an error at load",
        )
        .refuses(|broken| maybe_f(broken).flags(DT_FLAGS, DF_BIND_NOW).evaluate(plt("f"))),
        gnu(
            "refuse/undefined-at-call",
            "With lazy binding, an undefined function is an error at its call",
        )
        .refuses(|broken| maybe_f(broken).calls_by_plt("f"))
        .once_started(),
        spec("refuse/only-local", "A local symbol does not satisfy another object's reference")
            .refuses(|broken| {
                program()
                    .with(library(A).function("f", []).when(broken, |it| it.binding(STB_LOCAL)))
                    .calls("f")
            }),
        gnu("refuse/missing-version", "A version that the library does not define is an error")
            .refuses(|broken| {
                program().with(versioned("f@@V1")).import(if broken { "f@V3" } else { "f@V1" })
            }),
        gnu(
            "refuse/symbol-of-other-version",
            "A definition of another version does not satisfy a reference",
        )
        .refuses(|broken| {
            program().with(versioned(if broken { "f@@V1" } else { "f@@V2" })).calls("f@V2")
        }),
        gnu("refuse/unknown-relocation", "A relocation of an unknown type is an error")
            .refuses(library_with(|library| library.field("x", 200, "", 0))),
        gnu("refuse/static-relocation", "A type that is only for relocatable files is an error")
            .refuses(library_with(|library| library.field("x", R_386_GOTPC, "", 0))),
        spec("refuse/bad-magic", "A library must start with the ELF magic number")
            .refuses(edited(|file| file[1] = b'X')),
        spec("refuse/empty-file", "An empty file is no library").refuses(edited(Vec::clear)),
        spec(
            "refuse/truncated-headers",
            "A file that ends within its program headers is no library",
        )
        .refuses(edited(|file| file.truncate(60))),
        spec("refuse/other-machine", "A library must have e_machine EM_386")
            .refuses(edited(|file| file[E_MACHINE] = EM_ARM as u8)),
        spec("refuse/other-class", "A library must be ELFCLASS32")
            .refuses(edited(|file| file[EI_CLASS] = ELFCLASS64)),
        spec("refuse/big-endian", "A library must be ELFDATA2LSB")
            .refuses(edited(|file| file[EI_DATA] = ELFDATA2MSB)),
        spec("refuse/other-elf-version", "A library must have the ELF version 1")
            .refuses(edited(|file| file[EI_VERSION] = 2)),
        spec("refuse/other-file-version", "A library's e_version must be 1")
            .refuses(edited(|file| file[E_VERSION] = 2)),
        spec("refuse/other-system", "A library must not have another operating system's EI_OSABI")
            .refuses(edited(|file| file[EI_OSABI] = ELFOSABI_FREEBSD)),
        spec("refuse/other-abi-version", "A library must not have an unknown EI_ABIVERSION")
            .refuses(edited(|file| file[EI_ABIVERSION] = 99)),
        spec("refuse/relocatable-file", "An ET_REL file is no library")
            .refuses(edited(|file| file[E_TYPE] = ET_REL as u8)),
        spec("refuse/executable", "An ET_EXEC file is no library")
            .refuses(library_with(|library| library.fixed_at(0x0900_0000))),
        gnu("refuse/header-size", "A library's e_phentsize must be 32")
            .refuses(edited(|file| file[E_PHENTSIZE] = 8)),
        spec("refuse/no-segments", "A library must have a PT_LOAD segment").refuses(library_with(
            |library| {
                library
                    .edit_segments(|segments| segments.retain(|segment| segment.p_type != PT_LOAD))
            },
        )),
        spec(
            "refuse/incongruent-segment",
            "A segment's address and offset must agree within a page",
        )
        .refuses(library_with(|library| {
            library.edit_segments(|segments| segments[1].p_offset += 16)
        })),
    ]
}
