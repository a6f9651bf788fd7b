//! The initial stack, as Linux lays it out.
//!
//! From the top: eight zero bytes, the name given to `execve`, the environment
//! and argument strings, the platform's name and sixteen random bytes. Then,
//! upwards from the stack pointer: `argc`, `argv`, `envp` and the auxiliary vector.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

use goblin::elf32::program_header::SIZEOF_PHDR;
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};
use jmpslot_syscalls::{ProgramImage, host};
use zerocopy::IntoBytes;

use super::{Environment, Program, Vdso};
use crate::error::{Error, Problem};
use crate::memory::Memory;

/// `edx` of `cpuid` leaf 1 on our CPU.
const HARDWARE_CAPABILITIES: u32 = 0x078b_fbfd;
/// Room for a signal frame with x87 and SSE state.
const SIGNAL_STACK_SIZE: u32 = 1440;
const CLOCK_TICKS_PER_SECOND: u32 = 100;
/// We have no `rseq`, but without these two entries every address on the stack would be 16 higher
/// than on a kernel of today.
const RSEQ_FEATURE_SIZE: u32 = 28;
const RSEQ_ALIGNMENT: u32 = 32;

/// The keys of the auxiliary vector, without their `AT_`.
#[derive(Clone, Copy)]
enum Key {
    Null = 0,
    Phdr = 3,
    Phent = 4,
    Phnum = 5,
    Pagesz = 6,
    Base = 7,
    Flags = 8,
    Entry = 9,
    Uid = 11,
    Euid = 12,
    Gid = 13,
    Egid = 14,
    Platform = 15,
    Hwcap = 16,
    Clktck = 17,
    Secure = 23,
    Random = 25,
    Hwcap2 = 26,
    RseqFeatureSize = 27,
    RseqAlign = 28,
    Execfn = 31,
    Sysinfo = 32,
    SysinfoEhdr = 33,
    Minsigstksz = 51,
}

/// What the program is told about itself.
pub struct Start<'a> {
    pub program: &'a Program,
    pub entry: Addr,
    pub program_headers: Addr,
    pub interpreter_base: Addr,
    pub vdso: Vdso,
}

/// Where things went.
#[derive(Clone, Copy)]
pub struct Stack {
    pub pointer: Addr,
    pub argc: u32,
    pub argv: Addr,
    pub envp: Addr,
    pub random: Addr,
    /// `AT_ENTRY`
    pub entry: Addr,
    auxv: [Addr; 2],
    /// Where the arguments' strings start, where the environment's do, and where those end.
    strings: [Addr; 3],
}

impl Stack {
    /// The environment that the program was given.
    pub fn environment(&self, memory: &Memory) -> Environment {
        let [_, start, end] = self.strings;
        let mut bytes = vec![0; (end - start) as usize];
        let _ = memory.read(start, &mut bytes);
        let strings = bytes.split(|&byte| byte == 0).filter(|string| !string.is_empty());
        Environment(strings.map(|string| OsStr::from_bytes(string).into()).collect())
    }

    /// What `/proc` tells of it.
    pub fn describe(&self, memory: &Memory) -> ProgramImage {
        let ([start, end], [args, env, name]) = (self.auxv, self.strings);
        let auxv = (start.0..end.0).filter_map(|at| memory.get::<u8>(Addr(at)).ok()).collect();
        ProgramImage {
            stack: self.pointer,
            args: args..env,
            env: env..name,
            auxv,
            ..ProgramImage::default()
        }
    }
}

impl Start<'_> {
    pub fn build_stack(&self, memory: &mut Memory) -> Result<Stack, Error> {
        let layout = memory.layout();
        // Linux allows the strings a quarter of the stack, and never less than 128 KiB.
        let floor =
            layout.stack_top - (layout.stack_size / 4).max(128 << 10).min(layout.stack_size);
        let mut stack = Pusher { memory, top: layout.stack_top - 8, floor };

        let name = stack.string(&self.program.name)?;
        let env = stack.strings(&self.program.env.0)?;
        let env_start = stack.top;
        let args = stack.strings(&self.program.args)?;
        let strings = [stack.top, env_start, name];
        stack.top = Addr((stack.top - layout.stack_gap).0 & !15);
        let platform = stack.push(b"i686\0", 1)?;
        let mut seed = [0; 16];
        host::random(&mut seed);
        let random = stack.push(&seed, 1)?;

        let ids = host::ids();
        let auxiliary = [
            (Key::Sysinfo, self.vdso.vsyscall().0),
            (Key::SysinfoEhdr, self.vdso.start.0),
            (Key::Minsigstksz, SIGNAL_STACK_SIZE),
            (Key::Hwcap, HARDWARE_CAPABILITIES),
            (Key::Pagesz, PAGE_SIZE),
            (Key::Clktck, CLOCK_TICKS_PER_SECOND),
            (Key::Phdr, self.program_headers.0),
            (Key::Phent, SIZEOF_PHDR as u32),
            (Key::Phnum, self.program.file.elf.headers.segments.len() as u32),
            (Key::Base, self.interpreter_base.0),
            (Key::Flags, 0),
            (Key::Entry, self.entry.0),
            (Key::Uid, ids.uid),
            (Key::Euid, ids.euid),
            (Key::Gid, ids.gid),
            (Key::Egid, ids.egid),
            (Key::Secure, 0),
            (Key::Random, random.0),
            (Key::Hwcap2, 0),
            (Key::Execfn, name.0),
            (Key::Platform, platform.0),
            (Key::RseqFeatureSize, RSEQ_FEATURE_SIZE),
            (Key::RseqAlign, RSEQ_ALIGNMENT),
            (Key::Null, 0),
        ];
        let argc = args.len() as u32;
        let auxiliary = auxiliary.map(|(key, value)| [key as u32, value]);
        let vectors = [&[argc][..], &args, &[0], &env, &[0], auxiliary.as_flattened()].concat();
        let pointer = stack.push(vectors.as_bytes(), 16)?;
        let end = pointer + vectors.as_bytes().len() as u32;
        let auxv = [end - size_of_val(&auxiliary) as u32, end];
        Ok(Stack {
            pointer,
            argc,
            argv: pointer + 4,
            envp: pointer + 4 * (argc + 2),
            random,
            entry: self.entry,
            auxv,
            strings,
        })
    }
}

struct Pusher<'a> {
    memory: &'a mut Memory,
    top: Addr,
    floor: Addr,
}

impl Pusher<'_> {
    fn push(&mut self, bytes: &[u8], alignment: u32) -> Result<Addr, Error> {
        if self.top < self.floor || bytes.len() > (self.top - self.floor) as usize {
            return Err(Problem::TooManyArguments.into());
        }
        self.top = Addr((self.top.0 - bytes.len() as u32) & !(alignment - 1));
        self.memory.write(self.top, bytes).map_err(|_| Problem::TooManyArguments)?;
        Ok(self.top)
    }

    fn string(&mut self, string: &OsString) -> Result<Addr, Error> {
        self.push(&[string.as_bytes(), b"\0"].concat(), 1)
    }

    /// Pushes the last first, and returns the addresses in order.
    fn strings(&mut self, strings: &[OsString]) -> Result<Vec<u32>, Error> {
        let mut addresses = strings
            .iter()
            .rev()
            .map(|string| Ok(self.string(string)?.0))
            .collect::<Result<Vec<_>, Error>>()?;
        addresses.reverse();
        Ok(addresses)
    }
}
