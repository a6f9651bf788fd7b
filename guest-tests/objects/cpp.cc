// C++ files share one copy of each inline function and template, and throw to each other.
//
// matrix: OPTIONS = "-O0 -fpie" "-O2 -fno-pie"
// objects: main.o other.o
// build: CC=$CXX; object main $OPTIONS; object other $OPTIONS; has other.o ' G '
// build: $CXX -no-pie main.o other.o -o $OUT
#include <iostream>
#include <stdexcept>
#include <vector>

inline int next()
{
    static int count;
    return ++count;
}

struct Guard {
    const char *name;
    ~Guard() { std::cout << "destroying " << name << '\n'; }
};

static Guard global{NAME};
void fail(std::vector<int> &numbers);

#ifdef OBJECT_other

void fail(std::vector<int> &numbers)
{
    Guard guard{"a local"};
    numbers.push_back(next());
    numbers.at(5) = 0;
}

#else

int main()
{
    std::vector<int> numbers;
    numbers.push_back(next());
    try {
        fail(numbers);
    } catch (const std::out_of_range &) {
        std::cout << numbers[0] << numbers[1] << std::endl;
    }
}

#endif
