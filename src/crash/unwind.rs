//! Walking the guest's stack, by `.eh_frame` where there is one and by `ebp` where not.

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, Encoding, EndianSlice, EvaluationResult,
    LittleEndian, Location, Register, RegisterRule, UnwindContext, UnwindExpression, UnwindSection,
    Value, X86,
};
use jmpslot_syscalls::abi::{Addr, Prot, Registers};

use crate::loader::Linker;
use crate::memory::Memory;
use crate::modules::Modules;

type Section<'a> = EhFrame<EndianSlice<'a, LittleEndian>>;

/// The registers in DWARF's order, which ends with `eip`.
#[derive(Clone, Copy)]
struct Frame([u32; 9]);

impl Frame {
    fn get(&self, register: Register) -> Option<u32> {
        self.0.get(usize::from(register.0)).copied()
    }

    fn address(&self, register: Register) -> Addr {
        Addr(self.get(register).unwrap_or(0))
    }

    /// The caller's frame, if the return address is at `slot` and nothing else was saved.
    fn returning_through(mut self, slot: Addr, memory: &Memory) -> Option<Self> {
        self.0[usize::from(X86::RA.0)] = memory.get(slot).ok()?;
        self.0[usize::from(X86::ESP.0)] = (slot + 4).0;
        Some(self)
    }
}

/// Where the guest is, and then up to `limit` return addresses in all.
pub fn backtrace(
    registers: &Registers,
    memory: &Memory,
    modules: &mut Modules<'_>,
    limit: usize,
) -> Vec<Addr> {
    let Registers { eax, ecx, edx, ebx, esp, ebp, esi, edi, eip, .. } = *registers;
    let is_code = |address| memory.accessible(address, 1, Prot::EXEC) == 1;
    let mut frame = Frame([eax, ecx, edx, ebx, esp.0, ebp, esi, edi, eip.0]);
    let mut addresses = vec![eip];
    while addresses.len() < limit {
        let is_first = addresses.len() == 1;
        let caller = if is_first && !is_code(eip) {
            // A call has gone astray, and the PLT may have pushed two words first.
            frame.returning_through(esp + if Linker::is_resolver(eip) { 8 } else { 0 }, memory)
        } else {
            by_tables(frame, is_first, memory, modules)
                .unwrap_or_else(|| by_frame_pointer(frame, memory))
        };
        match caller {
            Some(caller) if is_code(caller.address(X86::RA)) && caller.0 != frame.0 => {
                frame = caller
            }
            _ => break,
        }
        addresses.push(frame.address(X86::RA));
    }
    addresses
}

fn by_frame_pointer(mut frame: Frame, memory: &Memory) -> Option<Frame> {
    let base = Some(frame.address(X86::EBP)).filter(|&base| base >= frame.address(X86::ESP))?;
    frame.0[usize::from(X86::EBP.0)] = memory.get(base).ok()?;
    frame.returning_through(base + 4, memory)
}

/// `None` if no table covers the frame, and `Some(None)` if it is the outermost.
fn by_tables(
    frame: Frame,
    is_first: bool,
    memory: &Memory,
    modules: &mut Modules<'_>,
) -> Option<Option<Frame>> {
    let (module, address) = modules.at(frame.address(X86::RA) - u32::from(!is_first))?;
    let tables = module.unwind.as_ref()?;
    let bases = BaseAddresses::default().set_eh_frame_hdr(tables.header.into());
    let header =
        EhFrameHdr::new(tables.from(tables.header)?, LittleEndian).parse(&bases, 4).ok()?;
    let start = header.eh_frame_ptr().direct().ok()?;
    let mut section = EhFrame::new(tables.from(start as u32)?, LittleEndian);
    section.set_address_size(4);
    let bases = bases.set_eh_frame(start);
    let mut context = UnwindContext::new();
    let row = section
        .unwind_info_for_address(&bases, &mut context, address.into(), EhFrame::cie_from_offset)
        .ok()?;

    let cfa = match row.cfa() {
        CfaRule::RegisterAndOffset { register, offset } => {
            frame.address(*register) + *offset as u32
        }
        CfaRule::Expression(expression) => evaluate(expression, &section, None, &frame, memory)?,
    };
    let mut caller = frame;
    caller.0[usize::from(X86::ESP.0)] = cfa.0;
    for (value, number) in caller.0.iter_mut().zip(0..) {
        *value = match row.register(Register(number)) {
            RegisterRule::Undefined if number == X86::RA.0 => return Some(None),
            RegisterRule::Offset(offset) => memory.get(cfa + offset as u32).ok()?,
            RegisterRule::Register(other) => frame.get(other)?,
            RegisterRule::Expression(expression) => {
                memory.get(evaluate(&expression, &section, Some(cfa), &frame, memory)?).ok()?
            }
            _ => *value,
        };
    }
    Some(Some(caller))
}

fn evaluate(
    expression: &UnwindExpression<usize>,
    section: &Section<'_>,
    cfa: Option<Addr>,
    frame: &Frame,
    memory: &Memory,
) -> Option<Addr> {
    let encoding = Encoding { address_size: 4, format: gimli::Format::Dwarf32, version: 4 };
    let mut evaluation = expression.get(section).ok()?.evaluation(encoding);
    evaluation.set_max_iterations(1000);
    if let Some(cfa) = cfa {
        evaluation.set_initial_value(cfa.0.into());
    }
    let mut state = evaluation.evaluate();
    loop {
        state = match state.ok()? {
            EvaluationResult::Complete => break,
            EvaluationResult::RequiresRegister { register, .. } => {
                evaluation.resume_with_register(Value::Generic(frame.get(register)?.into()))
            }
            EvaluationResult::RequiresMemory { address, .. } => evaluation.resume_with_memory(
                Value::Generic(memory.get::<u32>(Addr(address as u32)).ok()?.into()),
            ),
            _ => return None,
        };
    }
    match evaluation.result().first()?.location {
        Location::Address { address } => Some(Addr(address as u32)),
        _ => None,
    }
}
