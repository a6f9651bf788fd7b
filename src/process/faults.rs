//! The signals that Linux makes of the CPU's exceptions.

use jmpslot_syscalls::Fault;
use jmpslot_syscalls::abi::{Addr, Prot, Signal};

use crate::cpu::{Cpu, Exception, PageFault};
use crate::memory::{Access, BadAddress, Memory};

// Values of `si_code`.
const SEGV_MAPERR: i32 = 1;
const SEGV_ACCERR: i32 = 2;
const BUS_ADRERR: i32 = 2;
const ILL_ILLOPN: i32 = 2;
const FPE_INTDIV: i32 = 1;
const TRAP_TRACE: i32 = 2;
const SI_KERNEL: i32 = 0x80;

/// The x87's exception bits and their `FPE_` codes, in the order in which Linux tries them.
const X87_CODES: [(u16, i32); 5] = [(0x01, 7), (0x04, 3), (0x08, 4), (0x12, 5), (0x20, 6)];

pub fn of_access(BadAddress { address, access }: BadAddress, memory: &Memory) -> Fault {
    let (needed, kind) = match access {
        Access::Read => (Prot::all(), PageFault::empty()),
        Access::Write => (Prot::WRITE, PageFault::WRITE),
        Access::Fetch => (Prot::EXEC, PageFault::FETCH),
    };
    let (signal, code, present) = match memory.region_at(address) {
        None => (Signal::SEGV, SEGV_MAPERR, false),
        Some((_, region)) if region.prot.intersects(needed) => (Signal::BUS, BUS_ADRERR, false),
        Some((_, region)) => (Signal::SEGV, SEGV_ACCERR, !region.prot.is_empty()),
    };
    let mut error = PageFault::USER | kind;
    error.set(PageFault::PRESENT, present);
    Fault { signal, code, address, trap: PageFault::VECTOR, error: error.bits() }
}

pub fn of_exception(exception: Exception, cpu: &Cpu) -> Fault {
    let (signal, code) = match exception {
        Exception::Divide => (Signal::FPE, FPE_INTDIV),
        Exception::Debug => (Signal::TRAP, TRAP_TRACE),
        Exception::Breakpoint => (Signal::TRAP, SI_KERNEL),
        Exception::InvalidOpcode => (Signal::ILL, ILL_ILLOPN),
        Exception::Overflow | Exception::Bound | Exception::Protection => (Signal::SEGV, SI_KERNEL),
        Exception::FloatingPoint => {
            let fpu = cpu.fpu();
            let unmasked =
                X87_CODES.into_iter().find(|(bits, _)| fpu.status & !fpu.control & bits != 0);
            (Signal::FPE, unmasked.map_or(SI_KERNEL, |(_, code)| code))
        }
    };
    let address = if code == SI_KERNEL { Addr::NULL } else { cpu.eip() };
    Fault { signal, code, address, trap: exception as u32, error: 0 }
}
