// Static TLS for one thread. The blocks lie below the thread pointer, the program's nearest.
#include <asm/ldt.h>
#include <asm/unistd.h>
#include <linux/mman.h>

#include "tiny.h"

static word total;

void lay_out_tls(void)
{
    word modules = 0;
    for (struct object *object = objects; object < objects + object_count; object++)
        EACH_SEGMENT(segment, object, PT_TLS) {
            total += segment->p_memsz;
            total += (-segment->p_vaddr - total) & ((segment->p_align ?: 1) - 1);
            object->tls_module = ++modules;
            object->tls_offset = total;
        }
}

// The images may hold relocated words, so this comes after relocation.
void install_tls(void)
{
    word area = system_call(__NR_mmap2, 0, PAGE_UP(total) + PAGE, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (failed(area))
        die("TLS", "is too large");
    word pointer = area + PAGE_UP(total);
    *(word *)pointer = pointer;
    for (struct object *object = objects; object < objects + object_count; object++)
        EACH_SEGMENT(segment, object, PT_TLS)
            if (fault != tls_image_not_copied)
                memcpy((void *)(pointer - object->tls_offset),
                       (void *)(object->base + segment->p_vaddr), segment->p_filesz);

    struct user_desc segment = {.entry_number = -1, .base_addr = pointer, .limit = 0xfffff,
                                .seg_32bit = 1, .limit_in_pages = 1, .useable = 1};
    if (failed(system_call(__NR_set_thread_area, (word)&segment, 0, 0, 0, 0, 0)))
        die("set_thread_area", "failed");
    __asm__ volatile("mov %0, %%gs" : : "r"(segment.entry_number << 3 | 3));
}
