// /proc/self describes the guest.
//
// build: $CC -pthread $SRC -o $OUT
#include <dirent.h>
#include <elf.h>
#include <limits.h>
#include <sys/auxv.h>
#include <sys/prctl.h>

#include "pages.h"
#include "workers.h"

static char text[1 << 16];

static int load(const char *path)
{
    int file = open(path, O_RDONLY), length = 0;
    for (int got; (got = read(file, text + length, sizeof text - 1 - length)) > 0;)
        length += got;
    text[length] = 0;
    close(file);
    return length;
}

/* Whether the line of the map that holds an address has this text. */
static int mapped_as(const void *address, const char *wanted)
{
    load("/proc/self/maps");
    for (char *line = strtok(text, "\n"); line; line = strtok(NULL, "\n")) {
        char *start, *end;
        if (sscanf(line, "%p-%p", &start, &end) == 2 && start <= (char *)address && (char *)address < end)
            return strstr(line, wanted) != NULL;
    }
    return 0;
}

static int entries(const char *path)
{
    struct dirent **list;
    return scandir(path, &list, NULL, NULL) - 2;
}

static void *count_tasks(void *unused) { return (void *)entries("/proc/self/task"); }

int main(int argc, char **argv)
{
    char path[PATH_MAX] = "", expected[100];
    CHECK(readlink("/proc/self/exe", path, sizeof path) > 0 && strcmp(path, realpath(argv[0], NULL)) == 0);
    CHECK(load("/proc/self/exe") > 0 && text[EI_CLASS] == ELFCLASS32);
    CHECK(load("/proc/self/cmdline") == strlen(argv[0]) + 1 && strcmp(text, argv[0]) == 0);
    CHECK(mapped_as(main, " r-xp ") && mapped_as(main, path) && mapped_as(&argc, "[stack]") && mapped_as(malloc(1), "[heap]"));
    CHECK(mapped_as((void *)getauxval(AT_SYSINFO), "[vdso]") && mapped_as(getauxval, "libc.so.6"));

    int length = load("/proc/self/auxv"), has_entry = 0;
    for (Elf32_auxv_t *entry = (void *)text; (char *)entry < text + length; entry++)
        has_entry |= entry->a_type == AT_ENTRY && entry->a_un.a_val == getauxval(AT_ENTRY);
    CHECK(has_entry);

    prctl(PR_SET_NAME, "renamed");
    sprintf(expected, "%d (renamed) R %d %d ", getpid(), getppid(), getpgrp());
    CHECK(load("/proc/self/stat") && strncmp(text, expected, strlen(expected)) == 0);
    sprintf(path, "/proc/%d/status", getpid());
    CHECK(load(path) && strstr(text, "Name:\trenamed\n") && strstr(text, "TracerPid:\t0\n") && strstr(text, "Threads:\t1\n"));
    CHECK(join(start_thread(count_tasks, NULL)) == (void *)2);
    int before = entries("/proc/self/fd");
    CHECK(dup2(0, 77) == 77 && entries("/proc/self/fd") == before + 1 && access("/proc/self/fd/77", F_OK) == 0);

    char *page = map_pages(1, PROT_READ);
    int memory = open("/proc/self/mem", O_RDWR);
    CHECK(pwrite64(memory, "poked", 6, (unsigned)page) == 6 && strcmp(page, "poked") == 0);
    CHECK(pread64(memory, path, 6, (unsigned)page) == 6 && strcmp(path, "poked") == 0);
    CHECK_ERRNO(pread64(memory, path, 1, 0), EIO);
    CHECK(load("/proc/cpuinfo") && strstr(text, "processor\t: 0\n") && strstr(text, " sse2 "));
    CHECK(strstr(text, "\ncache size\t: ") != NULL);
    CHECK(load("/proc/meminfo") && strncmp(text, "MemTotal:", 9) == 0);
}
