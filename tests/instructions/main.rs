//! Random sequences of instructions on the real CPU, on Unicorn and in the hot tier.
//!
//! `JMPSLOT_SEED` chooses the sequences, and `JMPSLOT_CASES` how many of each family there are.

mod generate;
mod machine;

use std::collections::BTreeMap;
use std::fs;
use std::time::Duration;

use generate::{Case, Family, Generator};
use iced_x86::Instruction;
use jmpslot_testkit::{Jmpslot, Job, Program, Runner, Sysroot, compile};
use machine::{CODE, CODE_SIZE, Machine};
use zerocopy::{FromBytes, IntoBytes};

/// Each case runs once, so the default mode only interprets it.
const NAMES: [&str; 3] = ["Unicorn", "the interpreter", "the compiler"];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

fn run(cases: &[Case], runner: &Runner) -> Vec<Machine> {
    let (folder, sysroot) = (tempfile::tempdir().unwrap(), Sysroot::of_suite("bookworm").unwrap());
    let [source, states, code] = ["runner.c", "cases", "code"].map(|name| folder.path().join(name));
    fs::write(source, include_str!("runner.c")).unwrap();
    compile("$CC -static runner.c -o runner", &sysroot, folder.path()).unwrap();
    fs::write(&states, cases.iter().map(|case| case.start).collect::<Vec<_>>().as_bytes()).unwrap();
    fs::write(&code, cases.iter().flat_map(|case| case.code.clone()).collect::<Vec<_>>()).unwrap();
    let job = Job {
        inputs: vec![states, code],
        timeout: Duration::from_secs(600),
        ..Job::new(Program::Built(folder.path().join("runner")), sysroot)
    };
    let outcome = runner.run(&job).unwrap();
    let unfinished = cases.get(outcome.stdout.len() / size_of::<Machine>());
    assert!(
        unfinished.is_none(),
        "{runner}: {} in {:?}",
        outcome.status,
        unfinished.map(Case::listing)
    );
    assert_eq!((outcome.stdout.len(), &*outcome.stderr), (cases.len() * size_of::<Machine>(), ""));
    outcome
        .stdout
        .chunks(size_of::<Machine>())
        .map(|bytes| Machine::read_from_bytes(bytes).unwrap())
        .collect()
}

fn check(family: Family) {
    let mut generator = Generator::new(setting("JMPSLOT_SEED", 1));
    let cases: Vec<_> =
        (0..setting("JMPSLOT_CASES", 2000)).map(|_| generator.case(family)).collect();
    let jmpslot = Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot")).unwrap();
    let [unicorn, interpreter, compiler] =
        ["unicorn", "auto", "eager"].map(|mode| run(&cases, &jmpslot.with_cpu(mode)));
    let real = Runner::HOST_HAS_KERNEL.then(|| run(&cases, &Runner::Kernel));

    let mut failures = BTreeMap::new();
    for (index, case) in cases.iter().enumerate() {
        let reference = &real.as_ref().unwrap_or(&unicorn)[index];
        let offset = reference.eip.wrapping_sub(CODE + (index * CODE_SIZE) as u32);
        let defined = case.defined_at(offset);
        for (name, found) in
            NAMES.into_iter().zip([&unicorn[index], &interpreter[index], &compiler[index]])
        {
            // By itself, Unicorn lacks the x87's flags and stack faults.
            if name == "Unicorn" && family == Family::X87 {
                continue;
            }
            let mut differences = reference.differences(found, defined, family);
            // Unicorn makes a long store in parts, so a fault may come after the first.
            let is_long = |it: &Instruction| it.ip32() == offset && it.memory_size().size() > 8;
            if case.instructions.iter().any(is_long) {
                differences.retain(|difference| !difference.starts_with("data"));
            }
            if !differences.is_empty() {
                let listing = case.listing();
                let operands = (
                    case.start.st(0),
                    case.start.st(1),
                    case.start.control,
                    &case.start.registers[..3],
                );
                let report = format!(
                    "case {index} on {name}: {listing:?} from {operands:x?}\n    {differences:?}"
                );
                failures
                    .entry((name, listing.len(), case.instructions[0].mnemonic()))
                    .or_insert(report);
            }
        }
    }
    let shown = NAMES
        .into_iter()
        .flat_map(|name| failures.iter().filter(move |(key, _)| key.0 == name).take(10));
    assert!(
        failures.is_empty(),
        "{} kinds of failure\n{}",
        failures.len(),
        shown.map(|(_, report)| &**report).collect::<Vec<_>>().join("\n")
    );
}

#[test]
fn integer() {
    check(Family::Integer);
}

#[test]
fn sse() {
    check(Family::Sse);
}

#[test]
fn mmx() {
    check(Family::Mmx);
}

#[cfg(target_arch = "x86_64")]
#[test]
fn x87() {
    check(Family::X87);
}

#[test]
fn transcendental() {
    check(Family::Transcendental);
}
