//! Machine code for steps and values.
//!
//! A function saves every register, keeps its frame in `ebp` and its GOT in `ebx`, and computes in
//! `eax`. No instruction's length depends on an address, so two passes settle every label.

use std::collections::{BTreeMap, BTreeSet};

use super::link::Settings;
use super::value::{GOT, Label, Operator, Step, Value};
use crate::conform::transcript;
use crate::elf::writer::Writer;

const SYS_EXIT: u32 = 1;
const SYS_WRITE: u32 = 4;
const SYS_TIME: u32 = 13;
const EFAULT: u32 = 14;

const PUSH_EAX: &[u8] = &[0x50];
const POP_EAX: &[u8] = &[0x58];
const POP_ECX: &[u8] = &[0x59];
const MOV_EAX: &[u8] = &[0xb8];
const MOV_EDX: &[u8] = &[0xba];
/// `sete %al; movzbl %al, %eax`
const IF_EQUAL: &[u8] = &[0x0f, 0x94, 0xc0, 0x0f, 0xb6, 0xc0];

/// Pushes `eax` as eight hexadecimal digits, and points `ecx` at them.
#[rustfmt::skip]
const PUSH_DIGITS: &[u8] = &[
    0x83, 0xec, 0x08,       //    sub  $8, %esp
    0x6a, 0x08, 0x59,       //    push $8; pop %ecx
    0x88, 0xc2,             // 1: mov  %al, %dl
    0x80, 0xe2, 0x0f,       //    and  $15, %dl
    0x80, 0xfa, 0x0a,       //    cmp  $10, %dl
    0x72, 0x03,             //    jb   2f
    0x80, 0xc2, 0x27,       //    add  $'a' - '0' - 10, %dl
    0x80, 0xc2, 0x30,       // 2: add  $'0', %dl
    0x88, 0x54, 0x0c, 0xff, //    mov  %dl, -1(%esp,%ecx)
    0xc1, 0xe8, 0x04,       //    shr  $4, %eax
    0xe2, 0xe7,             //    loop 1b
    0x89, 0xe1,             //    mov  %esp, %ecx
];

/// Turns the type in `edx` into its entry of the auxiliary vector, or 0.
#[rustfmt::skip]
const FIND_AUXILIARY: &[u8] = &[
    0x8b, 0x45, 0x20,       //    mov  32(%ebp), %eax
    0x8d, 0x74, 0x85, 0x28, //    lea  40(%ebp,%eax,4), %esi
    0xad,                   // 1: lodsl
    0x85, 0xc0,             //    test %eax, %eax
    0x75, 0xfb,             //    jnz  1b
    0xad,                   // 2: lodsl
    0x85, 0xc0,             //    test %eax, %eax
    0x74, 0x05,             //    jz   3f
    0x39, 0xd0,             //    cmp  %edx, %eax
    0xad,                   //    lodsl
    0x75, 0xf6,             //    jne  2b
]; // 3:

/// Calls `ecx` with the argument in `eax`, on a stack aligned to 16 bytes.
#[rustfmt::skip]
const CALL: &[u8] = &[
    0x89, 0xcf,             // mov  %ecx, %edi
    0x89, 0xe6,             // mov  %esp, %esi
    0x83, 0xe4, 0xf0,       // and  $-16, %esp
    0x50, 0x50, 0x50, 0x50, // push %eax, four times
    0x8d, 0x50, 0x01,       // lea  1(%eax), %edx
    0x8d, 0x48, 0x02,       // lea  2(%eax), %ecx
    0xff, 0xd7,             // call *%edi
    0x89, 0xf4,             // mov  %esi, %esp
];

pub type Labels = BTreeMap<Label, u32>;

/// One pass over an object.
pub struct Assembler<'a> {
    pub image: Writer,
    pub settings: &'a Settings<'a>,
    /// Where the labels were in the previous pass, if this is not the first.
    earlier: Option<Labels>,
    pub labels: Labels,
    texts: BTreeSet<String>,
}

impl<'a> Assembler<'a> {
    pub fn new(image: Writer, settings: &'a Settings<'a>, earlier: Option<Labels>) -> Self {
        Self { image, settings, earlier, labels: Labels::new(), texts: BTreeSet::new() }
    }

    pub fn here(&mut self) -> u32 {
        self.image.align(1)
    }

    pub fn define(&mut self, label: Label) {
        let here = self.here();
        self.labels.insert(label, here);
    }

    pub fn address(&self, label: &Label) -> u32 {
        let Some(earlier) = &self.earlier else { return 0 };
        *earlier.get(label).unwrap_or_else(|| panic!("{} lacks {label:?}", self.settings.case))
    }

    pub fn named(&self, name: &str) -> u32 {
        self.address(&Label::Named(name.into()))
    }

    /// A value that is part of the file.
    pub fn constant(&self, value: &Value) -> u32 {
        match value {
            Value::Number(number) => *number,
            Value::Address(label) => self.address(label),
            Value::Binary(Operator::Add, a, b) => self.constant(a).wrapping_add(self.constant(b)),
            Value::Binary(Operator::Subtract, a, b) => {
                self.constant(a).wrapping_sub(self.constant(b))
            }
            _ => panic!("{} has {value:?} outside its code", self.settings.case),
        }
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.image.append(1, bytes);
    }

    pub fn instruction(&mut self, opcode: &[u8], operand: u32) {
        self.bytes(opcode);
        self.bytes(&operand.to_le_bytes());
    }

    pub fn function(&mut self, steps: &[Step]) {
        // pushal; mov %esp, %ebp; call 1f; 1: pop %ebx; add $GOT - 1b, %ebx
        self.instruction(&[0x60, 0x89, 0xe5, 0xe8], 0);
        let to_got = self.named(GOT).wrapping_sub(self.here());
        self.instruction(&[0x5b, 0x81, 0xc3], to_got);
        steps.iter().for_each(|step| self.step(step));
        // mov %eax, 28(%ebp); popal; ret
        self.bytes(&[0x89, 0x45, 0x1c, 0x61, 0xc3]);
    }

    /// The PLT as the psABI has it: through `ebx`, or in a fixed program by absolute address.
    pub fn plt(&mut self, symbols: &[String], is_fixed: bool, relocation_size: u32) {
        let (push_from, jump_through, got) = match is_fixed {
            true => ([0xff, 0x35], [0xff, 0x25], self.named(GOT)),
            false => ([0xff, 0xb3], [0xff, 0xa3], 0),
        };
        let first = self.image.align(16);
        self.instruction(&push_from, got + 4);
        self.instruction(&jump_through, got + 8);
        self.image.align(16);
        for (symbol, index) in symbols.iter().zip(0..) {
            self.define(Label::Plt(symbol.clone()));
            self.instruction(&jump_through, got + 12 + 4 * index);
            self.instruction(&[0x68], index * relocation_size); // push
            let back = first.wrapping_sub(self.here() + 5);
            self.instruction(&[0xe9], back); // jmp
        }
    }

    /// The texts that the functions so far print.
    pub fn texts(&mut self) {
        for text in std::mem::take(&mut self.texts) {
            self.define(Label::Text(text.clone()));
            self.bytes(text.as_bytes());
        }
    }

    fn step(&mut self, step: &Step) {
        let prefix = transcript::prefix(self.settings.case);
        match step {
            Step::Evaluate(value) => self.value(value),
            Step::Store { place, value } => {
                self.pair(place, value);
                self.bytes(&[0x89, 0x01]); // mov %eax, (%ecx)
            }
            Step::Say(text) => self.print(&format!("{prefix}{text}\n")),
            Step::Check { what, found, expected } => {
                self.pair(found, expected);
                self.instruction(&[0x39, 0xc8, 0x0f, 0x84], 0); // cmp %ecx, %eax; je
                let failure = self.here();
                self.bytes(&[0x51, 0x50]); // push %ecx; push %eax
                for text in [&format!("{prefix}{what}{}", transcript::EXPECTED), transcript::FOUND]
                {
                    self.print(text);
                    self.bytes(POP_EAX);
                    self.print_digits();
                }
                self.end_line_and_exit(1);
                let distance = self.here() - failure;
                self.image.overwrite(failure - 4, &distance.to_le_bytes());
            }
            Step::Prove => {
                self.print(&format!("{prefix}{}", transcript::PROOF));
                self.instruction(MOV_EAX, transcript::token(self.settings.case));
                self.print_digits();
                self.end_line_and_exit(0);
            }
        }
    }

    fn value(&mut self, value: &Value) {
        match value {
            Value::Number(number) => self.instruction(MOV_EAX, *number),
            // lea offset(%ebx), %eax
            Value::Address(label) => self.instruction(&[0x8d, 0x83], self.got_offset(label)),
            Value::Frame(index) => self.bytes(&[0x8d, 0x45, 4 * index]), // lea n(%ebp), %eax
            Value::ThreadPointer => self.instruction(&[0x65, 0xa1], 0),  // mov %gs:0, %eax
            Value::Auxiliary(kind) => {
                self.instruction(MOV_EDX, *kind);
                self.bytes(FIND_AUXILIARY);
            }
            Value::Load(place) => {
                self.value(place);
                self.bytes(&[0x8b, 0x00]); // mov (%eax), %eax
            }
            Value::IsWritable(place) => {
                self.value(place);
                self.system_call(SYS_TIME);
                self.instruction(&[0x3d], EFAULT.wrapping_neg()); // cmp
                self.bytes(IF_EQUAL);
                self.bytes(&[0x34, 0x01]); // xor $1, %al
            }
            Value::Binary(operator, left, right) => {
                self.pair(left, right);
                match operator {
                    Operator::Add => self.bytes(&[0x01, 0xc8]),
                    Operator::Subtract => self.bytes(&[0x91, 0x29, 0xc8]), // after an xchg
                    Operator::And => self.bytes(&[0x21, 0xc8]),
                    Operator::Equal => self.bytes(&[&[0x39, 0xc8], IF_EQUAL].concat()),
                }
            }
            Value::Call { function, argument } => {
                self.pair(function, argument);
                self.bytes(CALL);
            }
        }
    }

    /// Computes `first` into `ecx`, and then `second` into `eax`.
    fn pair(&mut self, first: &Value, second: &Value) {
        self.value(first);
        self.bytes(PUSH_EAX);
        self.value(second);
        self.bytes(POP_ECX);
    }

    fn got_offset(&self, label: &Label) -> u32 {
        self.address(label).wrapping_sub(self.named(GOT))
    }

    /// Its arguments are in `eax`, `ecx` and `edx`.
    fn system_call(&mut self, number: u32) {
        self.bytes(&[0x53, 0x89, 0xc3]); // push %ebx; mov %eax, %ebx
        self.instruction(MOV_EAX, number);
        self.bytes(&[0xcd, 0x80, 0x5b]); // int $0x80; pop %ebx
    }

    /// Writes the bytes at `ecx` to standard output.
    fn write(&mut self, size: usize) {
        self.instruction(MOV_EDX, size as u32);
        self.instruction(MOV_EAX, 1);
        self.system_call(SYS_WRITE);
    }

    fn print(&mut self, text: &str) {
        self.texts.insert(text.into());
        // lea offset(%ebx), %ecx
        self.instruction(&[0x8d, 0x8b], self.got_offset(&Label::Text(text.into())));
        self.write(text.len());
    }

    fn print_digits(&mut self) {
        self.bytes(PUSH_DIGITS);
        self.write(8);
        self.bytes(&[POP_EAX, POP_EAX].concat());
    }

    fn end_line_and_exit(&mut self, status: u32) {
        self.print("\n");
        self.instruction(MOV_EAX, status);
        self.system_call(SYS_EXIT);
    }
}
