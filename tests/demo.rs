//! The two files that `jmpslot demo` embeds, against their sources in `guest-tests/demo/`.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use goblin::elf::Elf;
use jmpslot_testkit::{GuestTest, Jmpslot, Job, Panel, Program, blessing, repository};

/// The name of each file in the build, and in `src/demo/`.
const FILES: [(&str, &str); 2] = [("test", "demo.elf"), ("libgreet.so", "libgreet.elf")];

/// What a file's sources decide, whichever version of the compiler built it.
#[derive(Debug, PartialEq)]
struct Outline {
    interpreter: Option<String>,
    needed: Vec<String>,
    runpaths: Vec<String>,
    slots: Vec<String>,
    functions: Vec<String>,
    messages: Vec<String>,
}

impl Outline {
    fn of(file: &Path) -> Result<Self> {
        let image = fs::read(file)?;
        let elf = Elf::parse(&image)?;
        let slots = (elf.pltrelocs.iter())
            .filter_map(|slot| elf.dynstrtab.get_at(elf.dynsyms.get(slot.r_sym)?.st_name));
        let functions = (elf.syms.iter())
            .filter(|symbol| symbol.is_function())
            .filter_map(|symbol| elf.strtab.get_at(symbol.st_name));
        let messages = (elf.section_headers.iter())
            .filter(|section| elf.shdr_strtab.get_at(section.sh_name) == Some(".rodata"))
            .filter_map(|section| image.get(section.file_range()?))
            .flat_map(|bytes| bytes.split(|&byte| byte == 0))
            .filter_map(|bytes| str::from_utf8(bytes).ok())
            .filter(|message| !message.is_empty());
        Ok(Self {
            interpreter: elf.interpreter.map(String::from),
            needed: sorted(elf.libraries.iter().copied()),
            runpaths: sorted(elf.runpaths.iter().copied()),
            slots: sorted(slots),
            functions: sorted(functions),
            messages: sorted(messages),
        })
    }
}

fn sorted<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut names: Vec<_> = names.map(String::from).collect();
    names.sort();
    names
}

#[test]
fn the_embedded_files_match_their_sources() -> Result<()> {
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let demo = GuestTest::named("demo/demo")?;
    let executable = demo.build(cache)?;
    let copies = tempfile::tempdir()?;
    for (built_name, embedded_name) in FILES {
        let built = executable.with_file_name(built_name);
        let embedded = repository().join("src/demo").join(embedded_name);
        if blessing() {
            fs::write(&embedded, fs::read(&built)?)?;
        }
        let (fresh, stored) = (Outline::of(&built)?, Outline::of(&embedded)?);
        ensure!(
            fresh == stored,
            "{embedded_name} is stale; `JMPSLOT_BLESS=1 cargo test --test demo` rebuilds it\n\
             from the sources: {fresh:#?}\nembedded: {stored:#?}"
        );
        let copy = copies.path().join(built_name);
        fs::copy(&embedded, &copy)?;
        fs::set_permissions(&copy, fs::metadata(&built)?.permissions())?;
    }

    // The embedded code must also do what the sources' code does.
    let job = Job { program: Program::Built(copies.path().join(FILES[0].0)), ..demo.job(cache)? };
    let panel = Panel::from_env(&Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?)?;
    panel.check(&job, &repository().join("guest-tests/demo/demo.expected"))
}
