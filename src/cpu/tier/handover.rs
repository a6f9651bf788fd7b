//! Moving registers between Unicorn and the tier, one unit at a time and only on demand.

use jmpslot_syscalls::abi::Selector;
use unicorn_engine::RegisterX86 as Reg;

use super::state::{FS_BASE, GS_BASE, Units};
use crate::cpu::Cpu;
use crate::cpu::debug::TRAP_FLAG;
use crate::cpu::flags::{ARITHMETIC, Flags};
use crate::cpu::state::INTEGER;
use crate::cpu::x87;

/// MXCSR with every exception masked and rounding to nearest, and the bits that only report.
const USUAL_MXCSR: u32 = 0x1f80;
const MXCSR_FLAGS: u32 = 0x3f;

impl Cpu {
    /// Takes the units that the tier needs, or returns one that is in a mode which it lacks.
    pub(super) fn fetch(&mut self, needs: Units) -> Result<(), Units> {
        for unit in needs - self.tier.state.present {
            let is_usable = match unit {
                Units::INTEGER => self.fetch_integer(),
                Units::X87 => {
                    self.tier.state.x87 = self.x87_from_engine();
                    self.tier.state.x87.environment.control & x87::MASKS == x87::MASKS
                }
                _ => {
                    self.tier.state.xmm = self.engine_xmm().map(u128::from_le_bytes);
                    self.engine.get::<u32>(Reg::MXCSR) & !MXCSR_FLAGS == USUAL_MXCSR
                }
            };
            if !is_usable {
                return Err(unit);
            }
            self.tier.state.present |= unit;
        }
        Ok(())
    }

    fn fetch_integer(&mut self) -> bool {
        let eflags = self.engine.get::<u32>(Reg::EFLAGS);
        let [data, extra, stack, fs, gs] = [Reg::DS, Reg::ES, Reg::SS, Reg::FS, Reg::GS]
            .map(|register| Selector(self.engine.get(register)));
        let bases = [fs, gs].map(|selector| self.segment_base(selector).0);
        let state = &mut self.tier.state;
        state.registers[..8].copy_from_slice(&INTEGER.map(|register| self.engine.get(register)));
        [state.registers[FS_BASE], state.registers[GS_BASE]] = bases;
        (state.flags, state.other_flags) = (Flags::from_eflags(eflags), eflags & !ARITHMETIC);
        eflags & TRAP_FLAG == 0 && [data, extra, stack] == [Selector::USER_DATA; 3]
    }

    /// Gives Unicorn back every register that the tier has taken.
    pub(in crate::cpu) fn settle(&mut self) {
        let present = std::mem::take(&mut self.tier.state.present);
        if present.contains(Units::INTEGER) {
            INTEGER
                .into_iter()
                .zip(self.tier.state.registers)
                .for_each(|(register, value)| self.engine.set(register, value));
            self.engine.set(Reg::EFLAGS, self.tier.state.eflags());
        }
        if present.contains(Units::X87) {
            self.x87_to_engine(self.tier.state.x87);
        }
        if present.contains(Units::SSE) {
            self.set_engine_xmm(self.tier.state.xmm.map(u128::to_le_bytes));
        }
    }
}
