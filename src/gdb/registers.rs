//! The registers as the protocol has them: one record, and the description that names its fields.

use std::fmt::Write;
use std::num::NonZeroUsize;
use std::sync::LazyLock;

use gdbstub::arch;
use jmpslot_syscalls::abi::{Addr, FpuState, Registers, Selector};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::process::debug::ThreadState;

/// `orig_eax` outside a system call.
const NO_CALL: u32 = u32::MAX;

/// The body of a `g` packet.
#[derive(Clone, Debug, Default, PartialEq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct Record {
    integers: [u32; 8],
    eip: u32,
    eflags: u32,
    segments: [u32; 6],
    stack: [[u8; 10]; 8],
    /// The x87's control, status and tag words.
    words: [u32; 3],
    /// Its last instruction and operand, which our CPU does not keep.
    last: [u32; 5],
    xmm: [[u8; 16]; 8],
    mxcsr: u32,
    orig_eax: u32,
}

/// Runs of registers, in the order of the record: their feature, names, size in bytes, and type.
const RUNS: [(&str, &str, usize, &str); 11] = [
    ("core", "eax ecx edx ebx", 4, "int32"),
    ("core", "esp ebp", 4, "data_ptr"),
    ("core", "esi edi", 4, "int32"),
    ("core", "eip", 4, "code_ptr"),
    ("core", "eflags", 4, "i386_eflags"),
    ("core", "cs ss ds es fs gs", 4, "int32"),
    ("core", "st0 st1 st2 st3 st4 st5 st6 st7", 10, "i387_ext"),
    ("core", "fctrl fstat ftag fiseg fioff foseg fooff fop", 4, "int"),
    ("sse", "xmm0 xmm1 xmm2 xmm3 xmm4 xmm5 xmm6 xmm7", 16, "vec128"),
    ("sse", "mxcsr", 4, "i386_mxcsr"),
    ("linux", "orig_eax", 4, "int"),
];

impl From<&ThreadState> for Record {
    fn from(ThreadState { registers: r, fpu, call }: &ThreadState) -> Self {
        Self {
            integers: [r.eax, r.ecx, r.edx, r.ebx, r.esp.0, r.ebp, r.esi, r.edi],
            eip: r.eip.0,
            eflags: r.eflags,
            segments: [r.cs, r.ss, r.ds, r.es, r.fs, r.gs].map(|selector| selector.0.into()),
            stack: fpu.stack,
            words: [fpu.control, fpu.status, fpu.tags].map(u32::from),
            last: [0; 5],
            xmm: fpu.xmm,
            mxcsr: fpu.mxcsr,
            orig_eax: call.unwrap_or(NO_CALL),
        }
    }
}

impl Record {
    /// The state of a thread that had `old`, once this is written to it.
    pub fn replace(&self, old: &ThreadState) -> ThreadState {
        let [eax, ecx, edx, ebx, esp, ebp, esi, edi] = self.integers;
        let [cs, ss, ds, es, fs, gs] = self.segments.map(|value| Selector(value as u16));
        let [control, status, tags] = self.words.map(|word| word as u16);
        let (esp, eip, eflags) = (Addr(esp), Addr(self.eip), self.eflags);
        let (stack, xmm, mxcsr) = (self.stack, self.xmm, self.mxcsr & 0xffff);
        // A restart goes two bytes back. gdb forbids one when it moves `eip`, but lldb does not.
        let call = Some(self.orig_eax).filter(|&number| {
            number != NO_CALL && (eip == old.registers.eip || Some(number) != old.call)
        });
        #[rustfmt::skip]
        let registers = Registers {
            eax, ecx, edx, ebx, esp, ebp, esi, edi, eip, eflags, cs, ss, ds, es, fs, gs,
        };
        ThreadState { registers, fpu: FpuState { control, status, tags, stack, mxcsr, xmm }, call }
    }
}

impl arch::Registers for Record {
    type ProgramCounter = u32;

    fn pc(&self) -> u32 {
        self.eip
    }

    fn gdb_serialize(&self, write_byte: impl FnMut(Option<u8>)) {
        self.as_bytes().iter().copied().map(Some).for_each(write_byte);
    }

    fn gdb_deserialize(&mut self, bytes: &[u8]) -> Result<(), ()> {
        Self::read_from_bytes(bytes).map(|record| *self = record).map_err(drop)
    }
}

/// Where one register is in the record.
#[derive(Debug)]
pub struct Field(pub std::ops::Range<usize>);

impl arch::RegId for Field {
    fn from_raw_id(id: usize) -> Option<(Self, Option<NonZeroUsize>)> {
        let sizes =
            || RUNS.iter().flat_map(|&(_, names, size, _)| names.split(' ').map(move |_| size));
        let (size, start) = (sizes().nth(id)?, sizes().take(id).sum());
        Some((Self(start..start + size), NonZeroUsize::new(size)))
    }
}

/// i386 Linux with SSE.
pub enum I386 {}

impl arch::Arch for I386 {
    type Usize = u32;
    type Registers = Record;
    type BreakpointKind = usize;
    type RegId = Field;

    fn target_description_xml() -> Option<&'static str> {
        static TEXT: LazyLock<String> = LazyLock::new(describe);
        Some(&TEXT)
    }
}

fn describe() -> String {
    let mut text = "<?xml version=\"1.0\"?><target version=\"1.0\">\
        <architecture>i386</architecture><osabi>GNU/Linux</osabi>"
        .to_owned();
    let types = [
        flags("i386_eflags", "CF . PF . AF . ZF SF TF IF DF OF . . NT . RF VM AC VIF VIP ID"),
        flags("i386_mxcsr", "IE DE ZE OE UE PE DAZ IM DM ZM OM UM PM . . FZ") + &vector(),
        String::new(),
    ];
    for (runs, types) in RUNS.chunk_by(|a, b| a.0 == b.0).zip(types) {
        let _ = write!(text, "<feature name=\"org.gnu.gdb.i386.{}\">{types}", runs[0].0);
        for &(feature, names, size, kind) in runs {
            let group = match feature {
                "sse" => "vector",
                "linux" => "system",
                _ if size == 10 || kind == "int" => "float",
                _ => "general",
            };
            for name in names.split(' ') {
                let bits = size * 8;
                let _ = write!(
                    text,
                    "<reg name=\"{name}\" bitsize=\"{bits}\" type=\"{kind}\" group=\"{group}\"/>"
                );
            }
        }
        text += "</feature>";
    }
    text + "</target>"
}

/// A type whose bits have these names, from bit 0. A dot is a bit with none.
fn flags(id: &str, names: &str) -> String {
    let named = names.split(' ').enumerate().filter(|&(_, name)| name != ".");
    let field = |(bit, name)| format!("<field name=\"{name}\" start=\"{bit}\" end=\"{bit}\"/>");
    format!("<flags id=\"{id}\" size=\"4\">{}</flags>", named.map(field).collect::<String>())
}

/// The views of an SSE register, by the names that gdb has for them on Linux.
fn vector() -> String {
    let views = [
        (4, "float", "ieee_single"),
        (2, "double", "ieee_double"),
        (16, "int8", "int8"),
        (8, "int16", "int16"),
        (4, "int32", "int32"),
        (2, "int64", "int64"),
    ];
    let (mut vectors, mut fields) = (String::new(), String::new());
    for (count, name, element) in views {
        let id = format!("v{count}_{name}");
        let _ = write!(vectors, "<vector id=\"{id}\" type=\"{element}\" count=\"{count}\"/>");
        let _ = write!(fields, "<field name=\"{id}\" type=\"{id}\"/>");
    }
    format!(
        "{vectors}<union id=\"vec128\">{fields}<field name=\"uint128\" type=\"uint128\"/></union>"
    )
}
