//! Generated programs that do nothing but load.

use std::fmt::Write;
use std::fs;
use std::path::Path;

use anyhow::Result;
use jmpslot_testkit::{Job, Program, Sysroot, compile};

/// How many relocations name each symbol.
const USES: u32 = 10;

#[derive(Clone, Copy)]
pub struct Shape {
    pub libraries: u32,
    /// How many words of the program point into each library.
    pub relocations: u32,
}

impl Shape {
    /// Builds the program in `folder`, unless it is there. It prints the sum of what its words point to.
    pub fn build(self, folder: &Path) -> Result<Job> {
        let (sysroot, program) = (Sysroot::of_suite("bookworm")?, folder.join("program"));
        if !program.exists() {
            fs::create_dir_all(folder)?;
            self.write_sources(folder)?;
            let script = "for source in lib*.s; do $CC -shared -nostdlib -Wa,--noexecstack $source -o ${source%.s}.so; done
                $CC -pie -Wa,--noexecstack main.c words.s -L. $(ls *.so | sed s/^/-l:/) -Wl,-rpath,'$ORIGIN' -o program
                rm *.s";
            compile(script, &sysroot, folder)?;
        }
        Ok(Job::new(Program::Built(program), sysroot))
    }

    fn write_sources(self, folder: &Path) -> Result<()> {
        let mut words = String::from(".data\n.globl words\nwords:\n");
        for library in 0..self.libraries {
            let mut definitions = String::from(".data\n");
            for number in 0..self.relocations / USES {
                let name = format!("item_{library}_{number}");
                writeln!(definitions, ".globl {name}\n{name}: .long {number}")?;
                writeln!(words, ".rept {USES}\n.long {name}\n.endr")?;
            }
            fs::write(folder.join(format!("lib{library}.s")), definitions)?;
        }
        fs::write(folder.join("words.s"), words + ".long 0\n")?;
        Ok(fs::write(folder.join("main.c"), include_str!("inputs/words.c"))?)
    }
}
