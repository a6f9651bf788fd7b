//! The vDSO's `.eh_frame`. A cancelled thread unwinds through a system call by it, and a debugger
//! through a signal handler's frame.

use std::mem::offset_of;
use std::ops::Range;

use gimli::constants::*;
use jmpslot_syscalls::abi::frame::{Frame, RtFrame, SigContext};
use zerocopy::IntoBytes;

use super::{FUNCTIONS, RT_SIGRETURN, SIGRETURN, VSYSCALL};
use crate::elf::writer::Writer;

/// How the records hold addresses.
const RELATIVE: u8 = DW_EH_PE_pcrel.0 | DW_EH_PE_sdata4.0;
const WORD: usize = 4;

/// Writes `.eh_frame` and then `.eh_frame_hdr`, and returns the place of the latter.
pub fn write_tables(image: &mut Writer) -> Range<u32> {
    let [vsyscall, sigreturn, rt_sigreturn] = FUNCTIONS.map(|(_, at, code)| at + code.len() as u32);

    // The frame is at esp + 4, with eip below it.
    let plain = write_common(image, b"zR", &[DW_CFA_def_cfa.0, 4, 4, DW_CFA_offset.0 | 8, 1]);
    // After each push or pop: advance, and give the frame's new distance from esp.
    let steps = [(1, 8), (1, 12), (1, 16), (3, 12), (1, 8), (1, 4)].map(|(advance, distance)| {
        [DW_CFA_advance_loc.0 | advance, DW_CFA_def_cfa_offset.0, distance]
    });

    // The handler has popped its return address, and `__kernel_sigreturn` pops one more word.
    let signal = write_common(image, b"zRS", &[]);
    let context = offset_of!(Frame, context) - WORD;
    let popping = [saved_at(context), vec![DW_CFA_advance_loc.0 | 2], saved_at(context - WORD)];
    let with_info = saved_at(offset_of!(RtFrame, ucontext.context) - WORD);

    // An unwinder looks up the byte before a return address.
    let rows = [
        (plain, VSYSCALL..vsyscall, steps.concat()),
        (signal, SIGRETURN - 1..sigreturn, popping.concat()),
        (signal, RT_SIGRETURN - 1..rt_sigreturn, with_info),
    ]
    .map(|(common, code, rules)| [code.start, write_entry(image, common, code, &rules)]);
    image.append(4, &[0; 4]);

    // Version 1, the encodings of what follows, the start of the records, and the table of rows.
    let from_header = DW_EH_PE_datarel.0 | DW_EH_PE_sdata4.0;
    let header = image.append(4, &[1, RELATIVE, DW_EH_PE_udata4.0, from_header]);
    image.append(4, [plain.wrapping_sub(header + 4), rows.len() as u32].as_bytes());
    image.append(4, rows.map(|row| row.map(|at| at.wrapping_sub(header))).as_bytes());
    header..image.align(4)
}

/// The rules for a frame whose registers are in a `sigcontext` this far above esp.
fn saved_at(context: usize) -> Vec<u8> {
    macro_rules! offsets {
        ($($register:ident)*) => { [$(offset_of!(SigContext, $register)),*] };
    }
    let address = |field: usize| {
        let distance = context + field;
        [DW_OP_breg4.0, distance as u8 | 0x80, (distance >> 7) as u8]
    };
    let frame = address(offset_of!(SigContext, esp));
    let mut rules = [&[DW_CFA_def_cfa_expression.0, 4], &frame[..], &[DW_OP_deref.0]].concat();
    for (field, column) in offsets!(eax ecx edx ebx esp ebp esi edi eip).into_iter().zip(0..) {
        rules.extend([DW_CFA_expression.0, column, 3].into_iter().chain(address(field)));
    }
    rules
}

/// Writes a CIE of version 1, with code and data units of 1 and -4, and eip in column 8.
fn write_common(image: &mut Writer, augmentation: &[u8], rules: &[u8]) -> u32 {
    write_record(image, &[&[0, 0, 0, 0, 1], augmentation, &[0, 1, 0x7c, 8, 1, RELATIVE], rules])
}

/// Writes an FDE.
fn write_entry(image: &mut Writer, common: u32, code: Range<u32>, rules: &[u8]) -> u32 {
    let at = image.align(4);
    let head = [at + 4 - common, code.start.wrapping_sub(at + 8), code.len() as u32];
    write_record(image, &[head.as_bytes(), &[0], rules])
}

fn write_record(image: &mut Writer, parts: &[&[u8]]) -> u32 {
    let mut body = parts.concat();
    body.resize(body.len().next_multiple_of(4), DW_CFA_nop.0);
    image.append(4, &[(body.len() as u32).as_bytes(), &body].concat())
}
