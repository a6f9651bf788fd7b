//! The report for a guest that a signal has killed.
//!
//! It is made from the memory map and the mapped files, so it is the same
//! under either loader and for static programs.

pub mod core_file;
mod unwind;

use std::fmt::Write;
use std::path::Path;

use jmpslot_syscalls::Fault;
use jmpslot_syscalls::abi::{Addr, Registers, Signal};

use crate::cpu::{Exception, Instruction, PageFault};
use crate::loader::{Linker, Loaded};
use crate::memory::Memory;
use crate::modules::Modules;
use crate::text::Shown;

const DEEPEST: usize = 24;

/// Who died, and of what.
pub struct Death<'a> {
    /// The program.
    pub program: &'a Path,
    /// The process.
    pub pid: u32,
    /// The signal.
    pub signal: Signal,
    /// The exception that raised it, if one did.
    pub fault: Option<Fault>,
}

/// One line for a signal that merely ends a process, and the state of the guest for one that would dump core.
pub fn report(death: &Death<'_>, image: &Loaded) -> String {
    let memory = &image.machine.memory;
    let registers = image.machine.cpu.registers();
    let mut text = format!(
        "{} (pid {}) was killed by {}",
        Shown::path(death.program),
        death.pid,
        death.signal
    );
    text.extend(death.fault.map(|fault| format!(": {}", cause(&fault, &registers, memory))));
    text.extend(death.signal.dumps_core().then(|| format!("\n{}", state(image))));
    text
}

/// The address of the guest's next instruction, and the function that it is in.
pub fn place(image: &Loaded) -> String {
    let eip = image.machine.cpu.eip();
    format!("{eip} {}", Modules::new(&image.machine.memory, &image.in_memory).describe(eip, false))
}

/// The next instruction, the registers and a backtrace, in indented lines.
pub fn state(image: &Loaded) -> String {
    let memory = &image.machine.memory;
    let registers = image.machine.cpu.registers();
    let Registers { eax, ebx, ecx, edx, esi, edi, ebp, esp, eip, eflags, .. } = registers;
    let instruction = match Instruction::at(memory, eip) {
        Some(instruction) => instruction.to_string(),
        None if Linker::is_resolver(eip) => {
            "(the lazy resolver, reading the tables of a PLT call)".into()
        }
        None => "(none can be read there)".into(),
    };
    let mut text = format!(
        "  instruction at {eip}: {instruction}
  eax {eax:#010x}  ebx {ebx:#010x}  ecx {ecx:#010x}  edx {edx:#010x}  eflags {eflags:#010x}
  esi {esi:#010x}  edi {edi:#010x}  ebp {ebp:#010x}  esp {esp}  eip    {eip}
  backtrace:"
    );
    let mut modules = Modules::new(memory, &image.in_memory);
    let frames = unwind::backtrace(&registers, memory, &mut modules, DEEPEST + 1);
    for (depth, &address) in frames.iter().enumerate().take(DEEPEST) {
        let _ =
            write!(text, "\n    #{depth:<2} {address}  {}", modules.describe(address, depth > 0));
    }
    if frames.len() > DEEPEST {
        text.push_str("\n    ...");
    }
    text
}

fn cause(fault: &Fault, registers: &Registers, memory: &Memory) -> String {
    const EXCEPTIONS: [(Exception, &str); 8] = [
        (Exception::Divide, "integer division by zero, or a quotient too large"),
        (Exception::Debug, "a single step"),
        (Exception::Breakpoint, "a breakpoint"),
        (Exception::Overflow, "an overflow trap"),
        (Exception::Bound, "a failed bounds check"),
        (
            Exception::InvalidOpcode,
            "an instruction that this CPU lacks (it has SSE4.2, but no AVX)",
        ),
        (Exception::Protection, "a privileged instruction, or a bad segment"),
        (Exception::FloatingPoint, "a floating-point exception"),
    ];
    if let Some((_, text)) =
        EXCEPTIONS.iter().find(|(exception, _)| *exception as u32 == fault.trap)
    {
        return (*text).into();
    }
    let (verb, denied) = match PageFault::from_bits_truncate(fault.error) {
        code if code.contains(PageFault::FETCH) => ("jump to", "is not executable"),
        code if code.contains(PageFault::WRITE) => ("write to", "is not writable"),
        _ => ("read of", "is not readable"),
    };
    const NEAR: u32 = 1 << 20;
    let is_past_stack = |address: Addr| memory.layout().stack_bottom() - address < NEAR;
    let state = match memory.region_at(fault.address) {
        Some(_) if fault.signal == Signal::BUS => "is past the end of a mapped file",
        Some(_) => denied,
        None if is_past_stack(fault.address) && is_past_stack(registers.esp - 64) => {
            "is below the stack: it has overflowed"
        }
        None => "is not mapped",
    };
    format!("{verb} {}, which {state}", fault.address)
}
