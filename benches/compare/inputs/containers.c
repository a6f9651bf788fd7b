/* Work for an optimising compiler: sorting, hashing and matrix code for many types. */

#define FOR_TYPE(T, N, SIZE)                                                                      \
    void sort_##N(T *items, int count) {                                                          \
        for (int gap = count / SIZE; gap > 0; gap /= 2)                                           \
            for (int at = gap; at < count; at++) {                                                \
                T item = items[at];                                                               \
                int hole = at;                                                                    \
                for (; hole >= gap && items[hole - gap] > item; hole -= gap)                      \
                    items[hole] = items[hole - gap];                                              \
                items[hole] = item;                                                               \
            }                                                                                     \
    }                                                                                             \
    struct link_##N { struct link_##N *next; T key; int uses; };                                  \
    struct link_##N *find_##N(struct link_##N **table, T key, struct link_##N *spare) {           \
        struct link_##N **slot = &table[(unsigned)key * 2654435761u % (SIZE * 37)];               \
        while (*slot && (*slot)->key != key)                                                      \
            slot = &(*slot)->next;                                                                \
        if (!*slot)                                                                               \
            *(*slot = spare) = (struct link_##N){.key = key};                                     \
        (*slot)->uses++;                                                                          \
        return *slot;                                                                             \
    }                                                                                             \
    void multiply_##N(T out[SIZE][SIZE], T left[SIZE][SIZE], T right[SIZE][SIZE]) {               \
        for (int row = 0; row < SIZE; row++)                                                      \
            for (int column = 0; column < SIZE; column++) {                                       \
                T sum = 0;                                                                        \
                for (int at = 0; at < SIZE; at++)                                                 \
                    sum += left[row][at] * right[at][column];                                     \
                out[row][column] = sum;                                                           \
            }                                                                                     \
    }

#define FOR_SIZE(SIZE)                                                                            \
    FOR_TYPE(char, char##SIZE, SIZE)                                                              \
    FOR_TYPE(short, short##SIZE, SIZE)                                                            \
    FOR_TYPE(int, int##SIZE, SIZE)                                                                \
    FOR_TYPE(long long, long##SIZE, SIZE)                                                         \
    FOR_TYPE(float, float##SIZE, SIZE)                                                            \
    FOR_TYPE(double, double##SIZE, SIZE)

#define FOR_TENS(TENS)                                                                            \
    FOR_SIZE(TENS##0) FOR_SIZE(TENS##2) FOR_SIZE(TENS##3) FOR_SIZE(TENS##5) FOR_SIZE(TENS##8)

FOR_TENS(1) FOR_TENS(2)
