//! The GDT: flat ring 3 code and data, and three entries for thread-local storage.

use jmpslot_syscalls::abi::{Addr, Selector, UserDesc};
use unicorn_engine::RegisterX86 as Reg;

use super::Cpu;
use super::engine::Engine;
use super::hooks::GDT_PAGE;

const ENTRIES: u32 = 16;
const DESCRIPTOR_SIZE: u32 = 8;

// The bits of `UserDesc::flags`.
const WIDE: u32 = 1 << 0;
const CONTENTS_SHIFT: u32 = 1;
const CODE: u32 = 2 << CONTENTS_SHIFT;
const READ_ONLY: u32 = 1 << 3;
const IN_PAGES: u32 = 1 << 4;
const NOT_PRESENT: u32 = 1 << 5;
const USEABLE: u32 = 1 << 6;

/// Builds the GDT and leaves the CPU in ring 3, with SSE on.
pub(super) fn enter_user_mode(engine: &mut Engine) {
    const VIRTUAL_8086: u32 = 1 << 17;
    const INTERRUPTS_ON: u32 = 1 << 9;
    /// PE, MP, ET, NE and AM.
    const CR0: u32 = 0x0004_0033;
    const CR4_SSE: u32 = 0x600;

    // The CPU never reads entry 0, so with that just below 4 GiB the rest is out of the guest's reach.
    engine.set_gdt_register(
        (GDT_PAGE - u64::from(DESCRIPTOR_SIZE)) as u32,
        ENTRIES * DESCRIPTOR_SIZE - 1,
    );
    for (selector, contents) in [(Selector::USER_CODE, CODE), (Selector::USER_DATA, 0)] {
        let flat =
            UserDesc { limit: 0xf_ffff, flags: WIDE | IN_PAGES | contents, ..Default::default() };
        write_entry(engine, entry_of(selector), Some(flat));
    }
    engine.set(Reg::CR0, CR0);
    engine.set(Reg::CR4, engine.get::<u32>(Reg::CR4) | CR4_SSE);

    // The privilege level is that of SS, and in virtual 8086 mode every segment is ring 3.
    engine.set(Reg::EFLAGS, VIRTUAL_8086);
    engine.set(Reg::SS, 0u16);
    engine.set(Reg::EFLAGS, INTERRUPTS_ON);
    engine.set(Reg::CS, Selector::USER_CODE.0);
    for register in [Reg::SS, Reg::DS, Reg::ES] {
        engine.set(register, Selector::USER_DATA.0);
    }
}

impl Cpu {
    /// Installs or clears a TLS entry, and reloads the segment registers that use it.
    pub fn set_tls(&mut self, entry: u32, segment: Option<UserDesc>) {
        let Some(slot) = tls_slot(entry) else { return };
        self.settle();
        self.tls[slot] = segment;
        write_entry(&mut self.engine, entry, segment);
        for register in [Reg::DS, Reg::ES, Reg::FS, Reg::GS] {
            let selector = Selector(self.engine.get(register));
            if entry_of(selector) == entry {
                self.load_segment(register, selector);
            }
        }
    }

    /// Loads a data segment register, with the null selector if `selector` is no good.
    pub(super) fn load_segment(&mut self, register: Reg, selector: Selector) {
        if !self.engine.try_set(register, selector.0) {
            self.engine.set(register, 0u16);
        }
    }

    /// The base of `gs`.
    pub fn thread_pointer(&self) -> Addr {
        self.segment_base(Selector(self.engine.get(Reg::GS)))
    }

    pub(super) fn segment_base(&self, selector: Selector) -> Addr {
        tls_slot(entry_of(selector))
            .and_then(|slot| self.tls[slot])
            .map_or(Addr::NULL, |segment| segment.base)
    }
}

fn entry_of(selector: Selector) -> u32 {
    u32::from(selector.0) / DESCRIPTOR_SIZE
}

fn tls_slot(entry: u32) -> Option<usize> {
    UserDesc::ENTRIES.contains(&entry).then(|| (entry - UserDesc::ENTRIES.start) as usize)
}

pub(super) fn write_entry(engine: &mut Engine, entry: u32, segment: Option<UserDesc>) {
    engine.write_gdt((entry - 1) * DESCRIPTOR_SIZE, segment.map_or(0, encode));
}

/// A ring 3 descriptor. It is marked as accessed, so that the CPU never writes to the GDT.
fn encode(segment: UserDesc) -> u64 {
    let bit = |flag: u32| u64::from(segment.flags & flag != 0);
    let (base, limit) = (u64::from(segment.base.0), u64::from(segment.limit));
    let kind = 1 | (bit(READ_ONLY) ^ 1) << 1 | u64::from(segment.flags >> CONTENTS_SHIFT & 3) << 2;
    let rights = kind | 1 << 4 | 3 << 5 | (bit(NOT_PRESENT) ^ 1) << 7;
    let size = bit(USEABLE) | bit(WIDE) << 2 | bit(IN_PAGES) << 3;
    limit & 0xffff
        | (base & 0xff_ffff) << 16
        | rights << 40
        | (limit >> 16 & 0xf) << 48
        | size << 52
        | base >> 24 << 56
}
