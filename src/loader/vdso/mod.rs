//! The vDSO: the small library through which programs enter the kernel and
//! return from signal handlers.

mod unwind;

use goblin::elf::dynamic::{DT_NULL, DT_SONAME};
use goblin::elf32::header::ET_DYN;
use goblin::elf32::program_header::{PF_R, PF_X, PT_DYNAMIC, PT_GNU_EH_FRAME, PT_LOAD};
use goblin::elf32::sym::{STB_GLOBAL, STT_FUNC, Sym};
use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, Errno, PAGE_SIZE, Prot};
use zerocopy::IntoBytes;

use super::OpenFile;
use crate::elf::writer::{DynamicSymbols, Writer};
use crate::elf::{DynamicEntry, Storage};
use crate::error::Error;
use crate::memory::{Label, Mapping, Memory};
use crate::text::path_of;

/// The sizes of Linux's own, so that what is mapped next lands where it would there.
const DATA_SIZE: u32 = 6 * PAGE_SIZE;
const CODE_SIZE: u32 = 2 * PAGE_SIZE;

const NAME: &[u8] = b"linux-gate.so.1";
const VSYSCALL: u32 = 0x100;
const SIGRETURN: u32 = 0x120;
const RT_SIGRETURN: u32 = 0x140;
/// What `__kernel_vsyscall` has pushed when it enters the kernel.
const VSYSCALL_FRAME: u32 = 12;

/// Unwinders and debuggers know the last two by these very bytes.
const FUNCTIONS: [(&str, u32, &[u8]); 3] = [
    // push %ecx; push %edx; push %ebp; int $0x80; pop %ebp; pop %edx; pop %ecx; ret
    ("__kernel_vsyscall", VSYSCALL, &[0x51, 0x52, 0x55, 0xcd, 0x80, 0x5d, 0x5a, 0x59, 0xc3]),
    // pop %eax; mov $119, %eax; int $0x80
    ("__kernel_sigreturn", SIGRETURN, &[0x58, 0xb8, 119, 0, 0, 0, 0xcd, 0x80]),
    // mov $173, %eax; int $0x80
    ("__kernel_rt_sigreturn", RT_SIGRETURN, &[0xb8, 173, 0, 0, 0, 0xcd, 0x80]),
];

/// The mapped vDSO.
#[derive(Clone, Copy, Debug)]
pub struct Vdso {
    /// Its ELF header.
    pub start: Addr,
}

impl Vdso {
    pub(super) fn map(memory: &mut Memory) -> Result<Self, Errno> {
        let data = memory.map(
            Placement::Near(Addr::NULL),
            &Mapping::zeroes(DATA_SIZE + CODE_SIZE, Prot::READ, Label::Vvar),
        )?;
        let code = Mapping::zeroes(CODE_SIZE, Prot::READ | Prot::EXEC, Label::Vdso);
        let start = memory.map(Placement::Fixed(data + DATA_SIZE), &code)?;
        memory.poke(start, &Self::image())?;
        Ok(Self { start })
    }

    /// `__kernel_vsyscall`.
    pub fn vsyscall(self) -> Addr {
        self.start + VSYSCALL
    }

    /// Where a system call made through [`Self::vsyscall`] or by `sysenter` returns to.
    pub fn landing_pad(self) -> Addr {
        self.vsyscall() + 5
    }

    /// The code that returns from a signal handler.
    pub fn sigreturn(self, with_siginfo: bool) -> Addr {
        self.start + if with_siginfo { RT_SIGRETURN } else { SIGRETURN }
    }

    /// The code that made the system call which has stopped at `eip` and `esp`.
    pub(super) fn syscall_site(self, eip: Addr, esp: Addr, memory: &Memory) -> Addr {
        if eip == self.landing_pad() {
            memory.get(esp + VSYSCALL_FRAME).unwrap_or(eip)
        } else {
            eip
        }
    }

    /// The vDSO as a file.
    pub(super) fn file() -> Result<OpenFile, Error> {
        OpenFile::new(path_of(NAME), None, Storage::Bytes(Self::image().into()))
    }

    fn image() -> Vec<u8> {
        let mut image = Writer::new(0, 3);
        let mut symbols = DynamicSymbols::new();
        symbols.define_version(NAME);
        let version = symbols.define_version(b"LINUX_2.5");
        let mut functions = Vec::new();
        image.align(VSYSCALL);
        for (name, address, code) in FUNCTIONS {
            let st_value = image.append(0x20, code);
            debug_assert_eq!(st_value, address);
            let function = Sym {
                st_value,
                st_size: code.len() as u32,
                st_info: STB_GLOBAL << 4 | STT_FUNC,
                st_shndx: Writer::FIRST_NAMED,
                ..Sym::default()
            };
            symbols.add(name.as_bytes(), version, function);
            functions.push((name.into(), function));
        }
        let code_end = image.align(4);
        let unwind = unwind::write_tables(&mut image);

        let soname = DynamicEntry::new(DT_SONAME, symbols.add_string(NAME));
        let entries =
            [vec![soname], symbols.write(&mut image), vec![DynamicEntry::new(DT_NULL, 0)]].concat();
        let dynamic = image.append(4, entries.as_bytes());
        let size = image.align(4);
        let segments = [
            image.segment(PT_LOAD, PF_R | PF_X, 0, size, PAGE_SIZE),
            image.segment(PT_DYNAMIC, PF_R, dynamic, size - dynamic, 4),
            image.segment(PT_GNU_EH_FRAME, PF_R, unwind.start, unwind.len() as u32, 4),
        ];
        // gdb reads sections, and without them cannot unwind from a system call.
        image.add_symbol_table(functions);
        image.name_sections(&[
            (".text", image.segment(PT_LOAD, PF_R | PF_X, VSYSCALL, code_end - VSYSCALL, 1)),
            (".eh_frame", image.segment(PT_LOAD, PF_R, code_end, unwind.start - code_end, 1)),
        ]);
        image.finish(ET_DYN, VSYSCALL, &segments)
    }
}
