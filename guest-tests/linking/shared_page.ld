/* Two writable segments, with no page boundary between them. */
PHDRS {
    code PT_LOAD FILEHDR PHDRS;
    first PT_LOAD;
    second PT_LOAD;
    dynamic PT_DYNAMIC;
    stack PT_GNU_STACK FLAGS(6);
}

SECTIONS {
    . = SIZEOF_HEADERS;
    .text : { *(.text*) } :code
    .rodata : { *(.rodata*) }
    .rel.plt : { *(.rel.plt) }
    . = ALIGN(0x1000);
    .dynamic : { *(.dynamic) } :first :dynamic
    .data : { *(.data*) *(.tm_clone_table) } :first
    .got : { *(.got) }
    .got.plt : { *(.got.plt) }
    .init_array : { *(.init_array) }
    .fini_array : { *(.fini_array) }
    .second : { *(.second) } :second
    .bss : { *(.bss) }
}
