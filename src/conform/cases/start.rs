//! What a program finds at its entry point.

use goblin::elf::dynamic::DT_DEBUG;
use goblin::elf32::header::SIZEOF_EHDR;

use super::*;

const AT_PHDR: u32 = 3;
const AT_PHNUM: u32 = 5;
const AT_PAGESZ: u32 = 6;
const AT_ENTRY: u32 = 9;

pub fn cases() -> Vec<Case> {
    let e_phnum = (address(HEADER) + E_PHNUM as u32).load() & 0xffff;
    vec![
        spec("start/fixed", "An ET_EXEC program runs at the addresses that it was linked for")
            .runs(fixed_program().check("the header's address", address(HEADER), 0x0804_8000)),
        spec("start/pie", "An ET_DYN program runs at a base that is a multiple of the page size")
            .runs(program().check("the base's low bits", address(HEADER) & 0xfff, 0)),
        spec("start/library", "A program can call a function of a library that it needs")
            .runs(program().with(with_f(A)).calls("f"))
            .prints(&["f of liba.so"]),
        spec(
            "start/arguments",
            "The stack holds the program's own argc and argv, not the loader's",
        )
        .runs(program().check("argc", stack(0).load(), 1).check(
            "argv[1]",
            stack(2).load(),
            0,
        )),
        spec("start/stack-alignment", "The stack pointer is a multiple of 16 at entry")
            .runs(program().check("esp's low bits", stack(0) & 15, 0)),
        spec("start/at-phdr", "AT_PHDR and AT_PHNUM describe the program's headers").runs(
            program()
                .check("AT_PHDR", Value::Auxiliary(AT_PHDR), address(HEADER) + SIZEOF_EHDR as u32)
                .check("AT_PHNUM", Value::Auxiliary(AT_PHNUM), e_phnum),
        ),
        spec("start/at-entry", "AT_ENTRY is the program's entry point").runs(program().check(
            "AT_ENTRY",
            Value::Auxiliary(AT_ENTRY),
            address(START),
        )),
        spec("start/at-pagesz", "AT_PAGESZ is 4096").runs(program().check(
            "AT_PAGESZ",
            Value::Auxiliary(AT_PAGESZ),
            4096,
        )),
        gnu(
            "start/dt-debug",
            "DT_DEBUG leads to a list of link maps that starts with the program's",
        )
        .runs(program().tag(DT_DEBUG, 0).check(
            "the first l_ld",
            ((dynamic_value(DT_DEBUG).load() + 4).load() + 8).load(),
            address(DYNAMIC),
        )),
    ]
}
