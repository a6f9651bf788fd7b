//! The traps that Unicorn sets, each as a test.

use std::sync::atomic::Ordering;

use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{FpuState, PAGE_SIZE, Prot, Registers, Selector};

use super::*;
use crate::memory::{Label, Layout, Mapping};

const CODE: Addr = Addr(0x1_0000);
const DATA: Addr = Addr(0x2_0000);

const MODES: [CpuMode; 3] = [CpuMode::Unicorn, CpuMode::Auto, CpuMode::Eager];

struct Rig {
    cpu: Cpu,
    memory: Memory,
    attention: &'static AtomicBool,
}

impl Rig {
    fn new(code: &[u8], mode: CpuMode) -> Self {
        let mut memory = Memory::new(Layout::new(0, None)).unwrap();
        for (at, prot) in [(CODE, Prot::EXEC), (DATA, Prot::WRITE)] {
            memory
                .map(Placement::Fixed(at), &Mapping::zeroes(PAGE_SIZE, prot, Label::Plain))
                .unwrap();
        }
        memory.poke(CODE, code).unwrap();
        let attention = Box::leak(Box::new(AtomicBool::new(false)));
        let mut rig = Self { cpu: Cpu::new(&memory, attention, mode).unwrap(), memory, attention };
        rig.rewind();
        rig
    }

    fn rewind(&mut self) {
        self.cpu.set_registers(&Registers { eip: CODE, ebx: DATA.0, ..self.cpu.registers() });
    }

    fn run(&mut self) -> Exit {
        self.cpu.run(&mut self.memory).unwrap()
    }
}

#[test]
fn it_starts_in_ring_3_with_linuxs_floating_point_state() {
    for mode in MODES {
        let mut rig = Rig::new(&[0xfa], mode); // cli
        assert_eq!(rig.cpu.fpu(), FpuState::default());
        assert_eq!(rig.cpu.registers().cs, Selector::USER_CODE);
        assert_eq!(rig.run(), Exit::Exception(Exception::Protection));
        assert_eq!(rig.cpu.eip(), CODE);
    }
}

#[test]
fn divide_errors_repeat_and_keep_the_registers() {
    for mode in MODES {
        let mut rig = Rig::new(&[0xd9, 0xe8, 0xf7, 0xf1], mode); // fld1; div %ecx
        for _ in 0..5 {
            assert_eq!(rig.run(), Exit::Exception(Exception::Divide));
            assert_eq!(rig.cpu.eip(), CODE + 2);
            assert_eq!(rig.cpu.fpu().stack[0], [0, 0, 0, 0, 0, 0, 0, 0x80, 0xff, 0x3f]);
        }
    }
}

#[test]
fn stopping_for_attention_neither_repeats_nor_drops_a_store() {
    for mode in MODES {
        // 1: incl (%ebx); inc %eax; jmp 1b
        let mut rig = Rig::new(&[0xff, 0x03, 0x40, 0xeb, 0xfb], mode);
        for _ in 0..200 {
            let attention = rig.attention;
            let timer = std::thread::spawn(move || {
                std::thread::sleep(std::time::Duration::from_micros(100));
                attention.store(true, Ordering::Relaxed);
            });
            assert_eq!(rig.run(), Exit::Attention);
            timer.join().unwrap();
            attention.store(false, Ordering::Relaxed);
            assert_eq!(rig.memory.get::<u32>(DATA), Ok(rig.cpu.registers().eax));
        }
        assert_ne!(rig.cpu.registers().eax, 0);
    }
}

#[test]
fn code_that_the_host_changes_runs_in_its_new_form() {
    for mode in MODES {
        let mut rig = Rig::new(&[0xb0, 1, 0xcd, 0x80], mode); // mov $1, %al; int $0x80
        for value in 1..4u8 {
            rig.memory.poke(CODE + 1, &[value]).unwrap();
            rig.rewind();
            assert_eq!(rig.run(), Exit::Syscall);
            assert_eq!(rig.cpu.call().number, u32::from(value));
        }
    }
}

#[test]
fn a_lost_permission_takes_effect_and_the_fault_names_the_byte() {
    for mode in MODES {
        let mut rig = Rig::new(&[0x89, 0x43, 0x7c, 0xcd, 0x80], mode); // mov %eax, 0x7c(%ebx); int $0x80
        assert_eq!(rig.run(), Exit::Syscall);
        rig.memory.protect(DATA, PAGE_SIZE, Prot::READ).unwrap();
        rig.rewind();
        assert_eq!(
            rig.run(),
            Exit::Memory(BadAddress { address: DATA + 0x7c, access: Access::Write })
        );
        assert_eq!(rig.cpu.eip(), CODE);
    }
}

#[test]
fn the_gdt_is_out_of_the_guests_reach() {
    for mode in MODES {
        let mut rig = Rig::new(&[0xa1, 0xff, 0xff, 0xff, 0xff], mode); // mov 0xffffffff, %eax
        assert_eq!(
            rig.run(),
            Exit::Memory(BadAddress { address: Addr(u32::MAX), access: Access::Read })
        );
    }
}

#[test]
fn a_watched_address_stops_the_cpu_each_time_it_is_reached() {
    for mode in MODES {
        let mut rig = Rig::new(&[0x40, 0xeb, 0xfd], mode); // 1: inc %eax; jmp 1b
        rig.cpu.watch(CODE);
        for round in 0..3 {
            assert_eq!(rig.run(), Exit::Watched);
            assert_eq!(rig.cpu.registers().eax, round);
            rig.cpu.pass_watch();
        }
    }
}

#[test]
fn the_instructions_before_a_page_that_cannot_be_fetched_still_run() {
    for mode in MODES {
        let mut rig = Rig::new(&[0x40; PAGE_SIZE as usize], mode); // inc %eax
        let end = CODE + PAGE_SIZE;
        rig.cpu.set_registers(&Registers { eip: end - 3, ..rig.cpu.registers() });
        assert_eq!(rig.run(), Exit::Memory(BadAddress { address: end, access: Access::Fetch }));
        assert_eq!((rig.cpu.eip(), rig.cpu.registers().eax), (end, 3));
    }
}

#[test]
fn the_ports_are_closed_to_ring_3() {
    for mode in MODES {
        let mut rig = Rig::new(&[0x40, 0xec], mode); // inc %eax; in (%dx), %al
        assert_eq!(rig.run(), Exit::Exception(Exception::Protection));
        assert_eq!((rig.cpu.eip(), rig.cpu.registers().eax), (CODE + 1, 1));
    }
}

#[test]
fn a_step_runs_one_instruction_and_hides_the_trap_flag() {
    for mode in MODES {
        let mut rig = Rig::new(&[0x8d, 0x63, 0x10, 0x9c, 0x58], mode); // lea 16(%ebx), %esp; pushf; pop %eax
        for next in [3, 4, 5] {
            assert_eq!(rig.cpu.step(&mut rig.memory).unwrap(), Exit::Stepped);
            assert_eq!(rig.cpu.eip(), CODE + next);
        }
        assert_eq!((rig.cpu.registers().eax, rig.cpu.registers().eflags), (0x202, 0x202));
    }
}

#[test]
fn only_the_watched_bytes_of_a_page_stop_the_cpu() {
    for mode in MODES {
        // incl (%ebx); mov 4(%ebx), %eax; incl 4(%ebx); int $0x80
        let mut rig = Rig::new(&[0xff, 0x03, 0x8b, 0x43, 0x04, 0xff, 0x43, 0x04, 0xcd, 0x80], mode);
        rig.memory.watch(DATA + 6, 1, Access::Write);
        assert_eq!(
            rig.run(),
            Exit::Touched(Touch { by: CODE + 5, address: DATA + 4, len: 4, access: Access::Write })
        );
        assert_eq!((rig.run(), rig.memory.get(DATA)), (Exit::Syscall, Ok([1u32, 1])));
    }
}

#[test]
fn a_breakpoint_in_a_hot_loop_stops_each_round_with_exact_flags() {
    // 1: incl (%ebx); dec %ecx; jnz 1b; int $0x80
    let code = [0xff, 0x03, 0x49, 0x75, 0xfb, 0xcd, 0x80];
    for (mode, offset) in MODES.into_iter().flat_map(|mode| [0, 2, 3].map(|at| (mode, at))) {
        let mut rig = Rig::new(&code, mode);
        let start = |rig: &mut Rig, ecx| {
            rig.cpu.set_registers(&Registers { ecx, ..rig.cpu.registers() });
            rig.rewind();
        };
        start(&mut rig, 10_000);
        assert_eq!(rig.run(), Exit::Syscall);
        start(&mut rig, 200);
        for _ in 0..200 {
            rig.cpu.set_breakpoint(CODE + offset, true, &mut rig.memory).unwrap();
            assert_eq!((rig.run(), rig.cpu.eip()), (Exit::Breakpoint, CODE + offset));
            assert_eq!(rig.memory.get(CODE), Ok(code));
            rig.cpu.set_breakpoint(CODE + offset, false, &mut rig.memory).unwrap();
            assert_eq!(rig.cpu.step(&mut rig.memory).unwrap(), Exit::Stepped);
        }
        assert_eq!(rig.run(), Exit::Syscall);
        assert_eq!(rig.memory.get(DATA), Ok(10_200u32));
    }
}
