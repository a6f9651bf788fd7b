use std::fs;
use std::path::Path;

use jmpslot_testkit::{GuestTest, blessing, repository};

use crate::support::{Desk, Run};

#[test]
fn a_healthy_host_passes_every_check() {
    let report = Desk::new().run("doctor").says(0, &[]).stdout;
    for check in ["JIT memory", "pages", "fork", "threads", "signals", "sysroot"] {
        assert!(report.contains(&format!("\n{check:<12}ok: ")), "{report}");
    }
    for fact in [env!("CARGO_PKG_VERSION"), "Unicorn     2.", "page size", "GNU C Library"] {
        assert!(report.contains(fact), "{report}");
    }
}

#[test]
fn a_bad_sysroot_fails_only_its_own_check() {
    let desk = Desk::new();
    fs::create_dir_all(desk.path("empty")).unwrap();
    fs::create_dir_all(desk.path("broken/lib")).unwrap();
    desk.write("broken/lib/ld-linux.so.2", "").write("broken/lib/libc.so.6", "text");
    for (sysroot, reason) in [
        ("./empty", "jmpslot sysroot create default"),
        ("./absent", "is not a folder"),
        ("./broken", "126"),
    ] {
        let mut doctor = desk.command();
        doctor.arg("doctor").env("JMPSLOT_SYSROOT", sysroot).env("JMPSLOT_HOST", "portable");
        let report = Run::of(&mut doctor).says(1, &[]).stdout;
        assert_eq!(report.matches("FAILED").count(), 1, "{report}");
        assert!(report.contains(reason) && report.contains("portable"), "{report}");
    }
}

/// Compilers differ in the code that they make, but not in the functions' names and the messages.
#[test]
fn the_embedded_probe_matches_its_source() {
    let source = GuestTest::named("doctor/probe").unwrap();
    let built = fs::read(source.build(Path::new(env!("CARGO_TARGET_TMPDIR"))).unwrap()).unwrap();
    let embedded = repository().join("src/cli/doctor/probe.elf");
    if blessing() {
        fs::write(&embedded, &built).unwrap();
    }
    let checks = |file: &[u8]| {
        let words = file.split(|&byte| byte == 0);
        let mut words: Vec<_> = words.filter(|word| word.starts_with(b"check_")).collect();
        words.sort();
        words.concat()
    };
    assert!(!checks(&built).is_empty());
    assert_eq!(checks(&fs::read(&embedded).unwrap()), checks(&built), "bless the probe");
    let expected =
        fs::read_to_string(repository().join("guest-tests/doctor/probe.expected")).unwrap();
    Run::of(Desk::new().command().arg(embedded)).prints(expected.trim_end_matches("[exit 0]\n"));
}
