// Streams packets through the core. See harness.py for the records on stdin and stdout.
// Arguments: input bytes, output bytes, idle and stall (of 256), seed, patience, coverage file,
// and whether a packet's side must have been sent before the packet starts.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <random>
#include <vector>

#include "Vtop.h"
#include "verilated.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif

using Bytes = std::vector<uint8_t>;
struct Request { uint32_t size, side, side_outputs, tag, reset_after, user[3]; };
struct Reply { uint32_t size, side[2], user, tag, index; uint64_t first_in, last_in, last_out; };
// A frame in the core. Bit i of `awaits` is set until it has ended on the output i.
enum Output { SIDE, SOFT, MAIN };
struct Flight { Reply reply; unsigned awaits; Bytes data, side[2]; };
struct SidePort { const void* data; const uint8_t &valid, &last; uint8_t& ready; Bytes held; };

static int fail(const char* message, uint64_t clock) {
  fprintf(stderr, "%s at clock %llu\n", message, static_cast<unsigned long long>(clock));
  return 1;
}

int main(int, char** argv) {
  const size_t in_bytes = atoi(argv[1]), out_bytes = atoi(argv[2]);
  const unsigned idle = atoi(argv[3]), stall = atoi(argv[4]);
  const uint64_t patience = atoll(argv[6]);
  const bool side_first = atoi(argv[8]);
  std::mt19937 random(atoi(argv[5]));
  Vtop core;

  Request request{};
  Bytes sending, received, held, side_beat(in_bytes + 1);
  SidePort side_ports[] = {
      {&core.m_axis_side_tdata, core.m_axis_side_tvalid, core.m_axis_side_tlast, core.m_axis_side_tready},
      {&core.m_axis_soft_tdata, core.m_axis_soft_tvalid, core.m_axis_soft_tlast, core.m_axis_soft_tready}};
  Bytes beat(out_bytes + 6 + sizeof core.m_axis_tkeep);
  std::deque<Flight> flights;
  std::deque<Bytes> sides;
  size_t sent = 0, side_sent = 0;
  uint32_t index = -1;
  uint64_t last_beat = 0, reset_at = 0;
  bool more = true, taken = false, side_taken = false;
  const auto oldest = [&](Output output) {
    for (Flight& flight : flights) {
      if (flight.awaits >> output & 1) return &flight;
    }
    return static_cast<Flight*>(nullptr);
  };

  for (uint64_t clock = 0; more || !flights.empty() || clock < last_beat + 300; clock++) {
    core.rst = clock == reset_at;
    if (core.rst) {
      flights.clear(), received.clear(), held.clear(), sides.clear();
      for (SidePort& port : side_ports) port.held.clear();
      sent = sending.size(), side_sent = 0, last_beat = clock;
    }
    if (taken || core.rst) core.s_axis_tvalid = 0;
    // A packet that asks for a reset is the last one before it.
    if (more && sent == sending.size() && clock > reset_at) {
      if ((more = fread(&request, sizeof request, 1, stdin))) {
        sending.resize(request.size);
        if (!fread(sending.data(), request.size, 1, stdin)) return fail("cut input", clock);
        if (request.side) sides.emplace_back(request.side);
        if (request.side && !fread(sides.back().data(), request.side, 1, stdin)) return fail("cut input", clock);
        sent = 0, index++;
      }
    }
    if (!core.s_axis_tvalid) {
      const bool waits = side_first && !sides.empty();
      core.s_axis_tvalid = sent < sending.size() && !waits && random() % 256 >= idle;
      // Where the core must not look, it gets noise.
      const bool first = core.s_axis_tvalid && sent == 0;
      for (int word = 0; word < 3; word++) core.s_axis_tuser[word] = first ? request.user[word] : random();
      core.s_axis_tid = first ? request.tag : random() % 256;
      core.s_axis_tlast = core.s_axis_tvalid ? sent + in_bytes == sending.size() : random() % 2;
      if (core.s_axis_tvalid) memcpy(&core.s_axis_tdata, &sending[sent], in_bytes);
      if (first) flights.push_back({{0, {}, 0, 0, index, clock, clock}, 1 << MAIN | request.side_outputs});
      if (first && request.reset_after) reset_at = clock + request.reset_after;
    }
    if (side_taken || core.rst) core.s_axis_side_tvalid = 0;
    if (!core.s_axis_side_tvalid && !sides.empty() && random() % 256 >= idle) {
      core.s_axis_side_tvalid = 1;
      core.s_axis_side_tlast = side_sent + in_bytes == sides.front().size();
      memcpy(&core.s_axis_side_tdata, &sides.front()[side_sent], in_bytes);
    }
    core.m_axis_tready = random() % 256 >= stall;
    for (SidePort& port : side_ports) port.ready = random() % 256 >= stall;
    core.clk = 0, core.eval();

    taken = core.s_axis_tvalid && core.s_axis_tready;
    if (taken) sent += in_bytes, last_beat = clock;
    if (taken && !flights.empty()) flights.back().reply.last_in = clock;
    side_taken = core.s_axis_side_tvalid && core.s_axis_side_tready;
    if (side_taken) side_sent += in_bytes, last_beat = clock;
    if (side_taken && core.s_axis_side_tlast) sides.pop_front(), side_sent = 0;
    for (Output output : {SIDE, SOFT}) {
      SidePort& port = side_ports[output];
      if (!core.rst && port.valid) {
        Flight* flight = oldest(output);
        memcpy(side_beat.data(), port.data, in_bytes);
        side_beat[in_bytes] = port.last;
        if (!flight) return fail("a side beat came out that no frame asked for", clock);
        if (!port.held.empty() && port.held != side_beat) return fail("a waiting beat changed", clock);
        port.held = side_beat;
        if (port.ready) {
          Bytes& side = flight->side[output];
          port.held.clear(), last_beat = clock;
          side.insert(side.end(), side_beat.begin(), side_beat.end() - 1);
          flight->awaits ^= port.last << output;
          if (side.size() > (1 << 20)) return fail("a frame came out without end", clock);
        }
      } else if (!port.held.empty()) {
        return fail("a waiting beat was withdrawn", clock);
      }
    }

    if (!core.rst && core.m_axis_tvalid) {
      const uint32_t user = core.m_axis_tuser;
      memcpy(beat.data(), &core.m_axis_tdata, out_bytes);
      memcpy(&beat[out_bytes], &user, 4);
      beat[out_bytes + 4] = core.m_axis_tid, beat[out_bytes + 5] = core.m_axis_tlast;
      const uint8_t* keep = &beat[out_bytes + 6];
      memcpy(&beat[out_bytes + 6], &core.m_axis_tkeep, sizeof core.m_axis_tkeep);
      Flight* flight = oldest(MAIN);
      if (!flight) return fail("a beat came out that belongs to no frame", clock);
      if (!held.empty() && held != beat) return fail("a waiting beat changed", clock);
      held = beat;
      if (core.m_axis_tready) {
        held.clear(), last_beat = clock;
        for (size_t place = 0; place < out_bytes; place++) {
          if (!(keep[place / 8] >> place % 8 & 1)) continue;
          if (received.size() % out_bytes != place) return fail("tkeep has a gap", clock);
          received.push_back(beat[place]);
        }
        if (received.size() > (1 << 20)) return fail("a frame came out without end", clock);
        if (core.m_axis_tlast) {
          flight->reply.user = user, flight->reply.tag = core.m_axis_tid;
          flight->reply.last_out = clock, flight->awaits ^= 1 << MAIN;
          flight->data.swap(received);
        }
      }
    } else if (!held.empty()) {
      return fail("a waiting beat was withdrawn", clock);
    }
    while (!flights.empty() && !flights.front().awaits) {
      Flight& done = flights.front();
      done.reply.size = done.data.size();
      for (Output output : {SIDE, SOFT}) done.reply.side[output] = done.side[output].size();
      fwrite(&done.reply, sizeof done.reply, 1, stdout);
      fwrite(done.data.data(), 1, done.data.size(), stdout);
      for (const Bytes& side : done.side) fwrite(side.data(), 1, side.size(), stdout);
      flights.pop_front();
    }
    if (clock > last_beat + patience && clock > reset_at) return fail("the core hangs", clock);
    core.clk = 1, core.eval();
  }
  core.final();
#if VM_COVERAGE
  core.contextp()->coveragep()->write(argv[7]);
#endif
  return 0;
}
