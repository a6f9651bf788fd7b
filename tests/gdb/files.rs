//! What gdb finds by itself: symbols, files, the memory map and the auxiliary vector.

use std::fs;

use crate::guest::{Guest, LOADERS, jmpslot, program, sysroot, variants};

#[test]
fn symbols_of_the_program_and_libc_are_found_wherever_they_lie() {
    let (pie, fixed) = (&program("sum"), &variants("sum").nth(1).unwrap().0);
    for (file, options) in [(pie, "--aslr 5"), (pie, "--loader guest"), (fixed, "")] {
        let mut command = jmpslot();
        command.args(options.split_whitespace()).args(["-g", "0"]).arg(file);
        let dialogue = "
            (gdb) break printf
            (gdb) continue
            in printf () from target:/lib/i386-linux-gnu/libc.so.6
            (gdb) backtrace
            #1 0x… in main (argc=1,
            (gdb) info sharedlibrary
            Yes …target:/lib/ld-linux.so.2
            Yes …target:/lib/i386-linux-gnu/libc.so.6
            (gdb) continue";
        Guest::of(command).gdb(dialogue).exits(6, "total 6\n");
    }
}

#[test]
fn symbols_come_and_go_with_dlopen_and_dlclose() {
    for loader in LOADERS {
        let dialogue = "
            (gdb) break plugged
            (gdb) continue
            Breakpoint 1, plugged (digits=0x… \"12\")
            (gdb) catch unload plugin
            (gdb) continue
            Inferior unloaded target:/…/libplugin.so
            (gdb) delete 2
            (gdb) continue
            Breakpoint 1, plugged (digits=0x… \"34\")
            (gdb) continue";
        Guest::with_options(loader, "plugin").gdb(dialogue).exits(0, "got 12\ngot 34\n");
    }
}

#[test]
fn a_loaded_library_is_found_with_each_libc() {
    let all: Vec<_> = variants("plugin").collect();
    assert_eq!(all.len(), 5, "there are four releases of glibc, and musl");
    for (file, sysroot) in all {
        let mut command = jmpslot();
        command.arg("-L").arg(sysroot.root()).args(["-g", "0"]).arg(file);
        let dialogue = "
            (gdb) tbreak plugged
            (gdb) continue
            plugged (digits=0x… \"12\")
            (gdb) continue";
        Guest::of(command).gdb(dialogue).exits(0, "got 12\ngot 34\n");
    }
}

#[test]
fn an_object_file_has_its_functions_and_libraries() {
    let mut command = jmpslot();
    command.args(["-g", "0"]).arg(program("sum").with_file_name("sum.o"));
    let dialogue = "
        (gdb) tbreak add
        (gdb) break printf
        (gdb) continue
        in add ()
        (gdb) continue
        in printf () from target:/lib/i386-linux-gnu/libc.so.6
        (gdb) backtrace
        #1 0x… in main ()
        (gdb) continue";
    Guest::of(command).gdb(dialogue).exits(6, "total 6\n");
}

#[test]
fn the_guests_files_are_read_and_none_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let [copy, new] = ["copy", "new"].map(|name| folder.path().join(name).display().to_string());
    let library = "/lib/i386-linux-gnu/libm.so.6";
    let dialogue = format!(
        "(gdb) remote get /absent {copy}
         No such file or directory
         (gdb) remote get {library} {copy}
         (gdb) remote put {copy} {new}
         Read-only file system
         (gdb) continue"
    );
    Guest::start("sum").gdb(&dialogue).exits(6, "total 6\n");
    assert!(fs::read(copy).unwrap() == fs::read(sysroot().host_path(library)).unwrap());
    assert!(!fs::exists(new).unwrap());
}

/// What gdb's `command` prints at the end of `introspect`, and what that program has printed.
fn both_views(command: &str) -> (String, String) {
    let guest = Guest::start("introspect");
    let dialogue = format!("(gdb) break done\n(gdb) continue\n(gdb) {command}\n(gdb) continue");
    (guest.attach(&dialogue).check().remove(2), guest.finish().1)
}

fn rows(text: &str) -> impl Iterator<Item = Vec<&str>> {
    text.lines().filter(|line| !line.is_empty()).map(|line| line.split_whitespace().collect())
}

fn number(text: &str) -> u32 {
    let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
    u32::from_str_radix(digits, radix).unwrap()
}

#[test]
fn the_mappings_are_those_that_the_guest_reads() {
    let (shown, own) = both_views("info proc mappings");
    let as_in_proc = |row: Vec<&str>| {
        let [start, end, _, offset, perms, ref name @ ..] = row[..] else { return None };
        let [start, end, offset] =
            start.starts_with("0x").then(|| [start, end, offset].map(number))?;
        Some(format!("{start:08x}-{end:08x} {perms} {offset:08x} {}", name.concat()))
    };
    let shown: Vec<_> = rows(&shown).filter_map(as_in_proc).collect();
    let own = rows(&own).filter(|row| row.len() >= 5);
    let own: Vec<_> =
        own.map(|row| format!("{} {}", row[..3].join(" "), row[5..].concat())).collect();
    assert_eq!(shown, own);
    for name in ["/test", "[heap]", " /lib/i386-linux-gnu/libc.so.6", "[vdso]", "[stack]"] {
        assert!(shown.iter().any(|row| row.ends_with(name)), "no {name} in {shown:#?}");
    }
}

#[test]
fn the_auxiliary_vector_is_that_on_the_guests_stack() {
    let (shown, own) = both_views("info auxv");
    let value = |row: &[&str]| number(row.iter().rfind(|word| !word.starts_with('"')).unwrap());
    let shown: Vec<_> = rows(&shown).map(|row| (number(row[0]), value(&row))).collect();
    let own = rows(&own).filter(|row| row[0] == "auxv");
    let own: Vec<_> = own.map(|row| (number(row[1]), number(row[2]))).chain([(0, 0)]).collect();
    assert_eq!(shown, own);
    assert!(own.len() > 15, "{own:?}");
}

#[test]
fn info_proc_describes_the_guest() {
    let dialogue = "
        (gdb) info proc
        cmdline = '/…/test one two'
        exe = '/…/test'";
    Guest::start("sum one two").gdb(dialogue);
}
