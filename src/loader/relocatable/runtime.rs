//! What a compiler driver adds to a link from crt1.o, crtbegin.o and libc_nonshared.a.
//!
//! Each piece is a tiny input file with one symbol, added only if nothing else defines that name.

use goblin::elf32::reloc::{R_386_32, R_386_PC32};
use goblin::elf32::section_header::{SHF_ALLOC, SHF_EXECINSTR, SHT_PROGBITS, SectionHeader};
use goblin::elf32::sym::{STB_GLOBAL, STT_FUNC, STT_OBJECT, Sym};

use super::input::{Home, Input, InputSymbol, Section};
use crate::elf::Symbol;
use crate::elf::relocation::Entry;
use Fragment::{Address, Bytes, Distance};

/// glibc gives a program that lacks this symbol the `FILE` of glibc 2.0.
pub const STDIO_MARK: &str = "_IO_stdin_used";

enum Fragment {
    Bytes(&'static [u8]),
    /// The address of a symbol.
    Address(&'static str),
    /// The operand of a call or jump to one.
    Distance(&'static str),
}

#[rustfmt::skip]
const START: &[Fragment] = &[
    Bytes(&[0x31, 0xed]),                            // xor ebp, ebp
    Bytes(&[0x5e, 0x89, 0xe1]),                      // pop esi; mov ecx, esp
    Bytes(&[0x83, 0xe4, 0xf0]),                      // and esp, -16
    Bytes(&[0x50, 0x54, 0x52, 0x6a, 0]),             // push eax, esp, edx and 0
    Bytes(&[0x68]), Address("__libc_csu_init"),      // push
    Bytes(&[0x51, 0x56]),                            // push ecx and esi
    Bytes(&[0x68]), Address("main"),                 // push
    Bytes(&[0xe8]), Distance("__libc_start_main"),   // call
    Bytes(&[0xf4]),                                  // hlt
];

/// Calls the constructors with `main`'s arguments. glibc before 2.34 leaves that to the program.
#[rustfmt::skip]
const CONSTRUCT: &[Fragment] = &[
    Bytes(&[0x53]),                                  // push ebx
    Bytes(&[0xbb]), Address("__init_array_start"),   // mov ebx,
    Bytes(&[0x81, 0xfb]), Address("__init_array_end"), // again: cmp ebx,
    Bytes(&[0x73, 25]),                              // jae done
    Bytes(&[0x83, 0xec, 12]),                        // sub esp, 12
    PUSH_28, PUSH_28, PUSH_28,
    Bytes(&[0xff, 0x13]),                            // call [ebx]
    Bytes(&[0x83, 0xc4, 24]),                        // add esp, 24
    Bytes(&[0x83, 0xc3, 4]),                         // add ebx, 4
    Bytes(&[0xeb, -33i8 as u8]),                     // jmp again
    Bytes(&[0x5b, 0xc3]),                            // done: pop ebx; ret
];

/// `push dword [esp + 28]`
const PUSH_28: Fragment = Bytes(&[0xff, 0x74, 0x24, 28]);

/// Calls `function` with up to three arguments of its own, and then a zero.
#[rustfmt::skip]
const fn forward_three(function: &'static str) -> [Fragment; 7] {
    [
        Bytes(&[0x83, 0xec, 12, 0x6a, 0]),           // sub esp, 12; push 0
        PUSH_28, PUSH_28, PUSH_28,
        Bytes(&[0xe8]), Distance(function),          // call
        Bytes(&[0x83, 0xc4, 28, 0xc3]),              // add esp, 28; ret
    ]
}

/// Calls `function` with one argument of its own, and then two zeroes.
#[rustfmt::skip]
const fn forward_one(function: &'static str) -> [Fragment; 4] {
    [
        Bytes(&[0x6a, 0, 0x6a, 0, 0xff, 0x74, 0x24, 12]), // push 0, 0 and [esp + 12]
        Bytes(&[0xe8]), Distance(function),          // call
        Bytes(&[0x83, 0xc4, 12, 0xc3]),              // add esp, 12; ret
    ]
}

const PIECES: &[(&str, u8, &[Fragment])] = &[
    ("_start", STT_FUNC, START),
    ("__libc_csu_init", STT_FUNC, CONSTRUCT),
    ("atexit", STT_FUNC, &forward_one("__cxa_atexit")),
    ("at_quick_exit", STT_FUNC, &forward_one("__cxa_at_quick_exit")),
    ("pthread_atfork", STT_FUNC, &forward_three("__register_atfork")),
    ("__stack_chk_fail_local", STT_FUNC, &[Bytes(&[0xe8]), Distance("__stack_chk_fail")]),
    ("__dso_handle", STT_OBJECT, &[Bytes(&[0; 4])]),
    (STDIO_MARK, STT_OBJECT, &[Bytes(&[1, 0, 2, 0])]),
];

/// The piece that defines `name`.
pub fn piece(name: &[u8]) -> Option<Input> {
    let &(_, kind, fragments) = PIECES.iter().find(|(known, ..)| known.as_bytes() == name)?;
    let global = |name: &[u8], kind, home| InputSymbol {
        name: name.into(),
        symbol: Symbol(Sym { st_info: STB_GLOBAL << 4 | kind, ..Sym::default() }),
        home,
    };
    let mut symbols = vec![InputSymbol::default(), global(name, kind, Home::Section(0))];
    let (mut bytes, mut relocations) = (Vec::new(), Vec::new());
    for fragment in fragments {
        let (target, kind, addend) = match *fragment {
            Bytes(literal) => {
                bytes.extend(literal);
                continue;
            }
            Address(target) => (target, R_386_32, 0),
            Distance(target) => (target, R_386_PC32, -4),
        };
        relocations.push(Entry {
            offset: bytes.len() as u32,
            kind,
            symbol: symbols.len() as u32,
            addend: None,
        });
        symbols.push(global(target.as_bytes(), 0, Home::Undefined));
        bytes.extend(i32::to_le_bytes(addend));
    }
    let sh_size = bytes.len() as u32;
    symbols[1].symbol.0.st_size = sh_size;
    let sh_flags = if kind == STT_FUNC { SHF_ALLOC | SHF_EXECINSTR } else { SHF_ALLOC };
    let header = SectionHeader {
        sh_type: SHT_PROGBITS,
        sh_flags,
        sh_size,
        sh_addralign: 4,
        ..SectionHeader::default()
    };
    let sections =
        vec![Section { name: b".runtime".into(), header, bytes, relocations, is_kept: true }];
    Some(Input {
        path: "the start-up code".into(),
        sections,
        symbols,
        groups: Vec::new(),
        executable_stack: Some(false),
    })
}
