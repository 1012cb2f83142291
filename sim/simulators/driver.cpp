// Streams beats through a Verilated top level at full rate, between standard input and output.
//
// A request is two 64-bit counts, `beats` and `wanted`, and then that many input beats. The core
// runs until it has taken them all and has given `wanted` beats since its reset. The reply is a
// 64-bit count and then the new output beats. Beats are little-endian, as Verilator holds them.
//
// Arguments: bytes in an input beat, bytes in an output beat, bank, timeout in clocks.

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#include <unistd.h>

#include "Vtop.h"

static constexpr int HUNG = 3;

double sc_time_stamp() { return 0; }

static void rise(Vtop& top) {
    top.clk = 1;
    top.eval();
    top.clk = 0;
}

int main(int argc, char** argv) {
    if (argc != 5) return EXIT_FAILURE;
    const size_t input_bytes = std::atol(argv[1]), output_bytes = std::atol(argv[2]);
    const uint64_t timeout = std::atoll(argv[4]);

    // What the Verilog prints must not get in among the replies.
    FILE* replies = fdopen(dup(STDOUT_FILENO), "wb");
    dup2(STDERR_FILENO, STDOUT_FILENO);

    Vtop top;
    if (input_bytes > sizeof top.s_axis_tdata || output_bytes > sizeof top.m_axis_tdata)
        return EXIT_FAILURE;
#if HAS_BANK
    top.s_axis_tuser = std::atoi(argv[3]);
#endif
    top.rst = 1;
    top.eval();
    rise(top);
    top.rst = 0;
    top.m_axis_tready = 1;

    std::vector<char> input, output;
    uint64_t request[2], given = 0;
    while (std::fread(request, sizeof request, 1, stdin) == 1) {
        const uint64_t beats = request[0], wanted = request[1];
        input.resize(beats * input_bytes);
        if (std::fread(input.data(), input_bytes, beats, stdin) != beats) return EXIT_FAILURE;
        output.clear();
        for (uint64_t taken = 0, waited = 0; taken < beats || given < wanted; rise(top)) {
            top.s_axis_tvalid = taken < beats;
            if (taken < beats)
                std::memcpy(&top.s_axis_tdata, &input[taken * input_bytes], input_bytes);
            top.eval();
            if (top.s_axis_tvalid && top.s_axis_tready) {
                ++taken;
                waited = 0;
            }
            if (top.m_axis_tvalid) {
                const char* data = reinterpret_cast<const char*>(&top.m_axis_tdata);
                output.insert(output.end(), data, data + output_bytes);
                // A core that gives beats without taking any has hung just as surely.
                if (++given <= wanted) waited = 0;
            }
            if (++waited > timeout) return HUNG;
        }
        const uint64_t count = output.size() / output_bytes;
        std::fwrite(&count, sizeof count, 1, replies);
        std::fwrite(output.data(), 1, output.size(), replies);
        std::fflush(replies);
    }
    top.final();
    return EXIT_SUCCESS;
}
