//! The notes of a core file. Those of the FPU are the two parts of an [`FpFrame`].

use zerocopy::IntoBytes;

use super::declare::records;
use super::frame::FpFrame;
use super::time::Timeval;
use super::{Addr, Registers, Text};

records! {
    /// `Elf32_Nhdr`
    NoteHeader [12] { n_namesz: u32, n_descsz: u32, n_type: u32 }

    /// `struct user_regs_struct`
    UserRegs [68] {
        ebx: u32, ecx: u32, edx: u32, esi: u32, edi: u32, ebp: u32, eax: u32, ds: u32, es: u32,
        fs: u32, gs: u32, orig_eax: i32, eip: Addr, cs: u32, eflags: u32, esp: Addr, ss: u32,
    }

    /// `struct elf_prstatus`: a thread.
    PrStatus [144] {
        si_signo: u32, si_code: i32, si_errno: i32, pr_cursig: u16, _padding: u16, pr_sigpend: u32,
        pr_sighold: u32, pr_pid: u32, pr_ppid: u32, pr_pgrp: u32, pr_sid: u32,
        pr_times: [Timeval; 4], pr_reg: UserRegs, pr_fpvalid: u32,
    }

    /// `struct elf_prpsinfo`: the process.
    PrPsInfo [124] {
        pr_state: u8, pr_sname: u8, pr_zomb: u8, pr_nice: i8, pr_flag: u32, pr_uid: u16,
        pr_gid: u16, pr_pid: u32, pr_ppid: u32, pr_pgrp: u32, pr_sid: u32, pr_fname: Text<16>,
        pr_psargs: Text<80>,
    }

    /// The start of `NT_FILE`. After it come the ranges, and then their names.
    FileList [8] { count: u32, page_size: u32 }

    /// A mapping of a file.
    FileRange [12] { start: Addr, end: Addr, first_page: u32 }
}

impl From<&Registers> for UserRegs {
    fn from(from: &Registers) -> Self {
        let &Registers { eax, ecx, edx, ebx, esp, ebp, esi, edi, eip, eflags, .. } = from;
        let [cs, ss, ds, es, fs, gs] =
            [from.cs, from.ss, from.ds, from.es, from.fs, from.gs].map(|it| it.0.into());
        let orig_eax = -1;
        Self {
            ebx,
            ecx,
            edx,
            esi,
            edi,
            ebp,
            eax,
            ds,
            es,
            fs,
            gs,
            orig_eax,
            eip,
            cs,
            eflags,
            esp,
            ss,
        }
    }
}

impl FpFrame {
    /// What `fsave` stores: `NT_PRFPREG`.
    pub fn fsave_area(&self) -> &[u8] {
        &self.as_bytes()[..std::mem::offset_of!(Self, status)]
    }

    /// What `fxsave` stores: `NT_PRXFPREG`.
    pub fn fxsave_area(&self) -> &[u8] {
        &self.as_bytes()[std::mem::offset_of!(Self, fx_control)..]
    }
}
