//! Arguments and results as C would write them. On i386 every argument is on the stack.

use jmpslot_syscalls::abi::{Addr, Prot, Registers};

use crate::machine::Machine;
use crate::memory::Memory;
use crate::trace::prototypes::{Prototype, Type};

/// How many bytes of a string are shown.
const SHOWN: u32 = 64;
/// How many bytes of a format are read, and how many arguments are shown.
const LONGEST_FORMAT: u32 = 1024;
const MOST_ARGUMENTS: usize = 32;

/// The arguments that start at `first`.
pub fn of_call(prototype: Option<&Prototype>, first: Addr, memory: &Memory) -> Vec<String> {
    let mut reader = Reader { next: first, memory, shown: Vec::new() };
    let parameters = prototype.map_or(&[Type::Hex; 3][..], |prototype| &prototype.parameters);
    if parameters.iter().try_for_each(|&kind| reader.take(kind, SHOWN)).is_none() {
        reader.shown.push("...".into());
    }
    reader.shown
}

/// The result of a function that has just returned.
pub fn of_return(
    prototype: Option<&Prototype>,
    registers: &Registers,
    machine: &Machine,
) -> Option<String> {
    let Registers { eax, edx, .. } = *registers;
    Some(match prototype.map_or(Type::Hex, |prototype| prototype.result) {
        Type::Void => return None,
        Type::Float => format!("{:?}", extended(machine.cpu.fpu().stack[0]) as f32),
        Type::Double | Type::LongDouble => format!("{:?}", extended(machine.cpu.fpu().stack[0])),
        kind => show(kind, u64::from(edx) << 32 | u64::from(eax), SHOWN, &machine.memory),
    })
}

struct Reader<'a> {
    next: Addr,
    memory: &'a Memory,
    shown: Vec<String>,
}

impl Reader<'_> {
    fn peek(&self) -> Option<u32> {
        self.memory.get(self.next).ok()
    }

    fn word(&mut self) -> Option<u32> {
        self.peek().inspect(|_| self.next = self.next + 4)
    }

    /// Shows the next argument, and at most `limit` bytes of a string. Fails if it cannot go on.
    fn take(&mut self, kind: Type, limit: u32) -> Option<()> {
        if self.shown.len() == MOST_ARGUMENTS {
            return None;
        }
        let start = self.next;
        let low = self.word()?;
        let text = match kind {
            Type::Int64 | Type::Unsigned64 | Type::Hex64 | Type::Double => {
                show(kind, u64::from(self.word()?) << 32 | u64::from(low), limit, self.memory)
            }
            Type::LongDouble => {
                self.next = start + 12;
                format!("{:?}", extended(self.memory.get(start).ok()?))
            }
            Type::Bytes => {
                let len = self.peek()?;
                let bytes = readable(Addr(low), len.min(SHOWN), self.memory);
                bytes
                    .map_or_else(|| pointer(low), |bytes| quote(&bytes, (bytes.len() as u32) < len))
            }
            _ => show(kind, low.into(), limit, self.memory),
        };
        self.shown.push(text);
        match kind {
            Type::Format => self.take_formatted(&readable(Addr(low), LONGEST_FORMAT, self.memory)?),
            _ => Some(()),
        }
    }

    fn take_formatted(&mut self, format: &[u8]) -> Option<()> {
        let mut rest = format.iter().copied().take_while(|&byte| byte != 0);
        while rest.any(|byte| byte == b'%') {
            let (mut longs, mut precision) = (0, None::<u32>);
            let kind = loop {
                match rest.next()? {
                    b'.' => precision = Some(0),
                    digit @ b'0'..=b'9' => {
                        precision = precision
                            .map(|so_far| so_far.min(SHOWN) * 10 + u32::from(digit - b'0'));
                    }
                    b'*' => {
                        precision = precision.and(self.peek());
                        self.take(Type::Int, SHOWN)?;
                    }
                    b'l' => longs += 1,
                    b'L' | b'q' | b'j' => longs = 2,
                    b'-' | b'+' | b' ' | b'#' | b'\'' | b'I' | b'h' | b'z' | b'Z' | b't' => {}
                    b'%' | b'm' => break None,
                    // This also ends a format that numbers its arguments, at the `$`.
                    conversion => break Some(converted(conversion, longs)?),
                }
            };
            if let Some(kind) = kind {
                self.take(kind, precision.unwrap_or(SHOWN).min(SHOWN))?;
            }
        }
        format.contains(&0).then_some(())
    }
}

/// The type that a conversion takes, after this many `l`s.
fn converted(conversion: u8, longs: u32) -> Option<Type> {
    Some(match (conversion.to_ascii_lowercase(), longs) {
        (b'd' | b'i', 2..) => Type::Int64,
        (b'd' | b'i', _) => Type::Int,
        (b'u', 2..) => Type::Unsigned64,
        (b'u', _) => Type::Unsigned,
        (b'x' | b'o' | b'b', 2..) => Type::Hex64,
        (b'x' | b'b', _) => Type::Hex,
        (b'o', _) => Type::Octal,
        (b'a' | b'e' | b'f' | b'g', 2..) => Type::LongDouble,
        (b'a' | b'e' | b'f' | b'g', _) => Type::Double,
        (b'c', _) => Type::Char,
        (b's', 0) if conversion == b's' => Type::String,
        (b's' | b'p' | b'n', _) => Type::Pointer,
        _ => return None,
    })
}

fn show(kind: Type, value: u64, limit: u32, memory: &Memory) -> String {
    let word = value as u32;
    match kind {
        Type::Unsigned => word.to_string(),
        Type::Octal if word != 0 => format!("0{word:o}"),
        Type::Char if word < 0x100 => format!("'{}'", (word as u8).escape_ascii()),
        Type::Int | Type::Octal | Type::Char => (word as i32).to_string(),
        Type::Int64 => (value as i64).to_string(),
        Type::Unsigned64 => value.to_string(),
        Type::Hex => format!("{word:#x}"),
        Type::Hex64 => format!("{value:#x}"),
        Type::Float => format!("{:?}", f32::from_bits(word)),
        Type::Double => format!("{:?}", f64::from_bits(value)),
        Type::String | Type::Format => match readable(Addr(word), limit + 1, memory) {
            Some(bytes) => match bytes.iter().position(|&byte| byte == 0) {
                Some(end) => quote(&bytes[..end], false),
                None => quote(&bytes[..bytes.len().min(limit as usize)], true),
            },
            None => pointer(word),
        },
        Type::Void | Type::LongDouble | Type::Pointer | Type::Bytes => pointer(word),
    }
}

/// As many of the `len` bytes at `start` as can be read, unless the first cannot.
fn readable(start: Addr, len: u32, memory: &Memory) -> Option<Vec<u8>> {
    let mut bytes = vec![0; memory.accessible(start, len, Prot::READ) as usize];
    memory.read(start, &mut bytes).ok()?;
    (len == 0 || !bytes.is_empty()).then_some(bytes)
}

fn pointer(word: u32) -> String {
    if word == 0 { "NULL".into() } else { format!("{word:#x}") }
}

fn quote(bytes: &[u8], is_cut: bool) -> String {
    let text = bytes.escape_ascii().to_string().replace("\\'", "'");
    format!("\"{text}\"{}", if is_cut { "..." } else { "" })
}

/// The nearest `double` to an x87 number.
fn extended([mantissa @ .., low, high]: [u8; 10]) -> f64 {
    const BIAS: i32 = 0x3fff;
    let (mantissa, exponent) =
        (u64::from_le_bytes(mantissa), i32::from(u16::from_le_bytes([low, high & 0x7f])));
    let magnitude = match exponent {
        0x7fff if mantissa << 1 == 0 => f64::INFINITY,
        0x7fff => f64::NAN,
        // In two steps, since the whole power may be out of range where the product is not.
        _ => {
            let power = exponent - BIAS - 63;
            mantissa as f64 * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
        }
    };
    if high & 0x80 == 0 { magnitude } else { -magnitude }
}
