//! The notes of a core file, in Linux's order: gdb takes the first thread for the one that died,
//! and gives each set of FPU registers to the thread before it.

use jmpslot_syscalls::MappingInfo;
use jmpslot_syscalls::abi::core_file::{FileList, FileRange, NoteHeader, PrPsInfo, PrStatus};
use jmpslot_syscalls::abi::frame::FpFrame;
use jmpslot_syscalls::abi::signal::SigInfo;
use jmpslot_syscalls::abi::{FpuState, PAGE_SIZE};
use zerocopy::IntoBytes;

use crate::text::bytes_of;

/// The types of notes, without their `NT_`.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    PrStatus = 1,
    PrFpReg = 2,
    PrPsInfo = 3,
    Auxv = 6,
    File = 0x4649_4c45,
    PrXfpReg = 0x46e6_2b7f,
    SigInfo = 0x5349_4749,
}

/// All that is known of a process, but for its memory.
pub struct Notes {
    /// Its ids and its command line.
    pub process: PrPsInfo,
    /// The signal that killed it.
    pub signal: SigInfo,
    /// The auxiliary vector.
    pub auxv: Vec<u8>,
    /// The threads, from the one that took the signal.
    pub threads: Vec<ThreadNotes>,
}

/// A thread's id and registers.
pub struct ThreadNotes {
    /// Its id and integer registers.
    pub status: PrStatus,
    /// Its x87 and SSE registers.
    pub fpu: FpuState,
}

impl Notes {
    pub(super) fn encode(&self, mappings: &[MappingInfo]) -> Vec<u8> {
        let mut out = Vec::new();
        for (index, thread) in self.threads.iter().enumerate() {
            push(&mut out, Kind::PrStatus, thread.status.as_bytes());
            if index == 0 {
                push(&mut out, Kind::PrPsInfo, self.process.as_bytes());
                push(&mut out, Kind::SigInfo, self.signal.as_bytes());
                push(&mut out, Kind::Auxv, &self.auxv);
                push(&mut out, Kind::File, &file_list(mappings));
            }
            let fpu = FpFrame::from(&thread.fpu);
            push(&mut out, Kind::PrFpReg, fpu.fsave_area());
            push(&mut out, Kind::PrXfpReg, fpu.fxsave_area());
        }
        out
    }
}

fn push(out: &mut Vec<u8>, kind: Kind, contents: &[u8]) {
    let owner = if kind == Kind::PrXfpReg { c"LINUX" } else { c"CORE" }.to_bytes_with_nul();
    let header = NoteHeader {
        n_namesz: owner.len() as u32,
        n_descsz: contents.len() as u32,
        n_type: kind as u32,
    };
    for part in [header.as_bytes(), owner, contents] {
        out.extend(part);
        out.resize(out.len().next_multiple_of(4), 0);
    }
}

fn file_list(mappings: &[MappingInfo]) -> Vec<u8> {
    let files = mappings.iter().filter(|mapping| mapping.inode != 0);
    let list = FileList { count: files.clone().count() as u32, page_size: PAGE_SIZE };
    let mut out = list.as_bytes().to_vec();
    for file in files.clone() {
        let first_page = (file.offset / u64::from(PAGE_SIZE)) as u32;
        out.extend(
            FileRange { start: file.start, end: file.start + file.len, first_page }.as_bytes(),
        );
    }
    out.extend(files.flat_map(|file| bytes_of(&file.name).iter().chain(&[0])));
    out
}
