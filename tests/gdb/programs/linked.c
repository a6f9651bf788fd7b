// Calls a function of its own library, through a lazy slot.
//
// build: library twice -g; program -g -Wl,-z,lazy -ltwice
#ifdef LIB
int twice(int number)
{
    return 2 * number;
}
#else
int twice(int number);

int main(void)
{
    return twice(21);
}
#endif
