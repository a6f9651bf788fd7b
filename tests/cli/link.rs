use jmpslot_testkit::Sysroot;

use crate::support::{Desk, HELLO, Run};

/// Every function that start-up can call says so, with no help from a libc.
const TALKER: &str = r#"
#define SAY(text) __asm__ volatile("int $0x80" : "=a"(n) : "a"(4), "b"(1), "c"(text), "d"(sizeof text - 1) : "memory")
static int n;
__attribute__((constructor)) static void construct(void) { SAY("ran " NAME "\n"); }
void init(void) { SAY("also DT_INIT\n"); }
#ifdef PROGRAM
static void early(void) { SAY("also preinit\n"); }
__attribute__((section(".preinit_array"), used)) static void (*preinit)(void) = early;
int main(void) { SAY("also main\n"); return 0; }
#endif
#ifdef FREE
void _start(void) { construct(); main(); __asm__ volatile("int $0x80" : : "a"(1), "b"(0)); }
#endif
"#;

/// A program whose libraries form a diamond, on which the C libraries' orders differ.
fn talkers(suite: &str, flags: &str) -> Desk {
    let mut desk = Desk::new();
    desk.sysroot = Sysroot::of_suite(suite).unwrap();
    desk.write("talker.c", TALKER).build(&format!(
        r#"make() {{ out=$1; shift; $CC {flags} -w talker.c "-DNAME=\"$out\"" -o $out -Wl,--no-as-needed,-rpath,'$ORIGIN' -L. "$@"; }}
           lib() {{ make "$@" -fPIC -shared -Wl,-init,init; }}
           lib libd.so; lib libc1.so -ld; lib libb.so; lib liba.so -ld; lib libpre.so -lb
           make prog -DPROGRAM -la -lb -lc1"#
    ));
    desk
}

fn runs_nothing_and_knows_the_order(desk: &Desk, loader: &str) {
    let real = desk.run(&format!("--loader {loader} --preload ./libpre.so prog"));
    let real = real.says(0, &[]).shows(&["also DT_INIT", "also main"]).stdout;
    let order: Vec<_> = real.lines().filter_map(|line| line.strip_prefix("ran ")).collect();
    assert_eq!(order.len(), 6, "{real}");

    let json = desk.run("link --json --preload ./libpre.so prog").says(0, &[]).stdout;
    // Any word from the guest would make this no JSON.
    let snapshot: serde_json::Value = serde_json::from_str(&json).expect(&json);
    let told = snapshot["initialisation"].as_array().unwrap().iter().map(|it| it.as_str().unwrap());
    assert_eq!(told.filter(|name| order.contains(name)).collect::<Vec<_>>(), order);
}

#[test]
fn with_glibc_no_constructor_runs_and_their_order_is_right() {
    runs_nothing_and_knows_the_order(&talkers("bookworm", ""), "guest");
}

#[test]
fn with_the_sorting_of_glibc_2_31_too() {
    runs_nothing_and_knows_the_order(&talkers("bullseye", ""), "guest");
}

#[test]
fn with_musl_too() {
    runs_nothing_and_knows_the_order(&talkers("musl", ""), "guest");
}

#[test]
fn with_no_libc_too() {
    let desk = talkers("bookworm", "-nostdlib -DFREE");
    runs_nothing_and_knows_the_order(&desk, "builtin");
}

#[test]
fn a_library_that_asks_to_be_initialised_first_is() {
    let desk = talkers("bookworm", "");
    desk.build(r#"$CC -w talker.c '-DNAME="liba.so"' -fPIC -shared -Wl,-z,initfirst,-init,init,--no-as-needed,-rpath,'$ORIGIN' -L. -ld -o liba.so"#);
    runs_nothing_and_knows_the_order(&desk, "guest");
    desk.run("link prog").shows(&["Order of initialisation liba.so, "]);
}

#[test]
fn the_report_has_the_tree_the_map_and_every_binding() {
    let desk = Desk::new();
    desk.build("mkdir lib")
        .compile("lib/libdeep.so", "-shared -fPIC", "int table[4];")
        .compile("libnear.so", "-shared -fPIC -Llib -ldeep", "extern int table[]; int *third = table + 2; int near(void) { return 0; }")
        .compile(
            "prog",
            "-fno-builtin -L. -lnear -Wl,-rpath-link,lib,-z,lazy,-z,relro,--enable-new-dtags,-rpath,'$ORIGIN'",
            "#include <string.h>\nint near(void); int main(int c, char **v) { return c > 9 ? near() + strlen(*v) : 0; }",
        );
    let here = desk.path("").display().to_string();
    let run = desk.run("link --library-path lib prog").says(0, &[]).shows(&[
        &format!("libnear.so => {here}libnear.so (found by DT_RUNPATH)"),
        "libc.so.6 => /lib/i386-linux-gnu/libc.so.6 (found in a default folder, in the sysroot)",
        "Order of lookup prog, libnear.so, libc.so.6, libdeep.so, ld-linux.so.2",
        "near JMP_SLOT -> libnear.so",
        "table+0x8 32 -> libdeep.so",
        "strlen@GLIBC_2.0 JMP_SLOT -> libc.so.6, an IFUNC that chose libc.so.6+0x",
        "__gmon_start__ GLOB_DAT -> nothing (weak)",
        "[stack]",
    ]);
    let line = format!("\n      libdeep.so => {here}lib/libdeep.so (found by --library-path");
    assert!(run.stdout.contains(&line), "{}", run.stdout);
}

#[test]
fn the_map_of_the_files_is_the_one_that_the_program_sees() {
    let desk = Desk::new();
    let source = r#"#include <fcntl.h>
        #include <unistd.h>
        int main(void) { static char b[9999]; return write(1, b, read(open("/proc/self/maps", 0), b, sizeof b)) < 0; }"#;
    for flags in ["-pie -fPIE", "-pie -fno-PIE -Wl,-z,notext"] {
        desk.compile("maps", flags, source);
        let files = |run: Run| -> Vec<String> {
            let lines = run.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
            let mapped = lines.filter(|words| {
                words.len() > 3 && words[0].len() == 17 && words[words.len() - 1].starts_with('/')
            });
            mapped.map(|words| format!("{} {} {}", words[0], &words[1][..3], words[2])).collect()
        };
        let seen = files(desk.run("--loader guest maps"));
        assert!(seen.len() > 10, "{seen:?}");
        assert_eq!(files(desk.run("link maps")), seen);
    }
}

#[test]
fn all_that_is_missing_is_listed_at_once() {
    let desk = Desk::new();
    desk.write("old.map", "V1 { global: *; };").write("new.map", "V2 { global: *; };");
    desk.write("empty.c", "")
        .write("lib.c", "int kept, lost_variable; void lost_function(void) {}");
    desk.write("v.c", "void versioned(void) {}");
    desk.write(
        "prog.c",
        "extern int kept, lost_variable; void lost_function(void), versioned(void);
         int main(int c) { if (c > 9) lost_function(), versioned(); return kept + lost_variable; }",
    );
    desk.build(
        "so() { $CC -shared -fPIC \"$@\"; }
         so empty.c -o libone.so; so empty.c -o libtwo.so; so lib.c -o libsome.so
         so v.c -Wl,--version-script,new.map -o libv.so
         $CC -w prog.c -L. -Wl,--no-as-needed,-rpath,'$ORIGIN' -lone -ltwo -lsome -lv -o prog
         rm libone.so libtwo.so; echo 'int kept;' > lib.c; so lib.c -o libsome.so
         so v.c -Wl,--version-script,old.map -o libv.so",
    );
    let complaints = [
        "libone.so",
        "libtwo.so",
        "version V2",
        "lost_function",
        "lost_variable",
        "--library-path",
    ];
    desk.run("link prog").says(127, &complaints).shows(&[
        "libone.so => not found",
        "kept GLOB_DAT -> libsome.so",
        "Missing library libone.so, needed by prog library libtwo.so, needed by prog
         version V2 of libv.so, needed by prog symbol lost_function, needed by prog
         symbol lost_variable, needed by prog symbol versioned@V2, needed by prog",
    ]);
    desk.run("link --json prog")
        .says(127, &complaints)
        .shows(&[r#"{"kind":"library","name":"libtwo.so","needed_by":"prog"}"#]);
    desk.run("link --why versioned prog")
        .says(127, &[])
        .shows(&["libv.so wrong version: it has versioned@@V1"]);
}

#[test]
fn a_missing_interpreter_is_listed_with_the_rest() {
    let desk = Desk::new();
    desk.compile("prog", "-Wl,--dynamic-linker,/nowhere/ld.so", HELLO);
    let run = desk.run("link prog").says(127, &["/nowhere/ld.so, the interpreter"]);
    run.shows(&["library ld.so, needed by prog", "puts@GLIBC_2.0 JMP_SLOT -> libc.so.6"]);
}

#[test]
fn why_gives_each_objects_reason() {
    let desk = Desk::new();
    desk.write("one.map", "V1 { global: *; };").write("two.map", "V2 { global: *; };");
    desk.write("f.c", "int f(void) { return 0; }").write("empty.c", "");
    desk.write("user.c", "int f(void); int use(void) { return f(); }");
    desk.write("prog.c", "#include <stdio.h>\nint f(void); int main(void) { return f() + !stdout + !(long)(void *volatile){puts}; }");
    desk.build(
        "so() { out=$1; shift; $CC -shared -fPIC \"$@\" -o lib$out.so; }
         for name in none hidden user old late; do so $name empty.c; done
         so real f.c -Wl,--version-script,two.map
         $CC -w -no-pie -fno-PIE prog.c -L. -Wl,--no-as-needed,-rpath,'$ORIGIN' -lnone -lhidden -luser -lold -lreal -llate -o prog
         so hidden f.c -fvisibility=hidden; so user user.c; so late f.c
         so old f.c -Wl,--version-script,one.map",
    );
    desk.run("link --why f prog").says(0, &[]).shows(&[
        "f@V2 in prog (R_386_JMP_SLOT) binds to libreal.so
         1. prog undefined: it only refers to the symbol
         2. libnone.so no such name
         3. libhidden.so hidden: it has the symbol, but does not export it
         4. libuser.so undefined: it only refers to the symbol
         5. libold.so wrong version: it has f@@V1
         6. libreal.so chosen: it defines f@@V2
         7. liblate.so shadowed: it defines f too",
        "f in libuser.so (R_386_JMP_SLOT) binds to libold.so",
    ]);
    assert!(!desk.run("link --why f@V2 prog").says(0, &[]).stdout.contains("in libuser.so"));
    desk.run("link --why stdout prog").says(0, &[]).shows(&[
        "(R_386_COPY) binds to libc.so.6 1. prog skipped: a COPY relocation",
        "in libc.so.6 (R_386_GLOB_DAT) binds to prog",
    ]);
    desk.run("link --why use prog")
        .says(0, &[])
        .shows(&["No relocation names use. One in prog would bind to libuser.so"]);
    desk.run("link --why nonesuch prog").says(127, &["no object refers to \"nonesuch\""]);
}

#[test]
fn why_knows_the_exceptions_to_first_come() {
    let desk = Desk::new();
    desk.write(
        "a.c",
        "__attribute__((weak)) int soft; void pointed(void) {} void _ZN2ns1fEi(void) {}",
    );
    desk.write(
        "b.s",
        ".data\n.globl soft\nsoft: .long soft, pointed, _ZN2ns1fEi\n.section .note.GNU-stack",
    );
    desk.write(
        "prog.c",
        "void pointed(void); int main(void) { void *volatile p = pointed; return !p; }",
    );
    desk.build(
        "$CC -shared -fPIC a.c -o liba.so; $CC -shared b.s -o libb.so
         $CC -no-pie -fno-PIE prog.c -L. -Wl,--no-as-needed,-rpath,'$ORIGIN' -la -lb -o prog",
    );
    let why = |words: &str| desk.run(&format!("link --why {words} prog")).says(0, &[]);
    why("soft").shows(&["binds to liba.so", "libb.so shadowed"]);
    why("soft -E LD_DYNAMIC_WEAK=1").shows(&["binds to libb.so", "liba.so weak: LD_DYNAMIC_WEAK"]);
    why("pointed").shows(&[
        "(R_386_JMP_SLOT) binds to liba.so",
        "(R_386_32) binds to prog 1. prog chosen: its PLT entry",
    ]);
    why("ns::f(int)").shows(&["_ZN2ns1fEi in libb.so (R_386_32) binds to liba.so"]);
}

#[test]
fn a_resolver_that_faults_exits_or_never_returns_gives_126() {
    let desk = Desk::new();
    let cases = [
        ("*(volatile int *)8 = 0", &["SIGSEGV", "write to 0x00000008", " f+0x"][..]),
        ("__asm__ volatile(\"int $0x80\" : : \"a\"(1), \"b\"(0))", &["exited with status 0"]),
        ("for (;;)", &["timed out after 2 s", " f+0x"]),
    ];
    for (deed, phrases) in cases {
        let source = format!(
            "static void *choose(void) {{ {deed}; return 0; }}
             void f(void) __attribute__((ifunc(\"choose\"))); int main(void) {{ f(); }}"
        );
        let run = desk.compile("prog", "", &source).run("link --timeout 2 prog");
        assert_eq!(run.says(126, phrases).says(126, &["loading prog did not finish"]).stdout, "");
    }
}

#[test]
fn loading_has_a_time_limit_by_default() {
    let source = r#"static void *choose(void) { __asm__ volatile("int $0x80" : : "a"(29 /* pause */)); return 0; }
        void f(void) __attribute__((ifunc("choose"))); int main(void) { f(); }"#;
    Desk::new().compile("prog", "", source).run("link prog").says(126, &["timed out after 15 s"]);
}

#[test]
fn other_kinds_of_file_are_reported_or_refused() {
    let desk = Desk::new();
    desk.compile("static", "-static", HELLO).compile("hello.o", "-c", HELLO).compile(
        "libx.so",
        "-shared -fPIC",
        HELLO,
    );
    let run = desk.run("link static").says(0, &[]).shows(&["It is statically linked", "08048000-"]);
    assert!(!run.stdout.contains("hello"));
    desk.run("link --why puts static").says(127, &["statically linked"]);
    desk.run("link hello.o").says(0, &[]).shows(&["Bindings of hello.o", "JMP_SLOT -> libc.so.6"]);
    desk.run("link libx.so").says(126, &["is a shared library", "--preload"]);
    desk.run("link --loader guest static").says(125, &["jmpslot verify"]);
    desk.run("link static --json").says(125, &["put options before PROGRAM"]);
    desk.run("link absent").says(127, &["cannot find the program", "on PATH", "jmpslot sysroot"]);
}
