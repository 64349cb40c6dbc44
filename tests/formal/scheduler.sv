// The scheduler in `dut` with two slots and frames of two iterations, with early stop or without.
// The second slot's first frame comes any 0 to 31 clocks after the first's, and a slot is filled
// again once it has finished. A frame finishes only if it was handed over and has not finished
// since, and it does finish.
module properties (input clk, unsatisfied);
  (* anyconst *) reg [4:0] arrival;
  (* anyconst *) reg early_stop;
  reg [7:0] now = 0, age = 0;  // of the frame in slot 1
  reg [1:0] pending = 0;
  reg slot = 0;
  wire valid = !pending[slot] && (!slot || now >= arrival);
  wire ready, finished, finished_slot;
  dut scheduler (
      .clk, .rst(1'b0), .valid, .slot, .early_stop, .unsatisfied, .ready, .finished, .finished_slot
  );
  always @(posedge clk) begin
    now <= now + 1;
    slot <= slot ^ (valid && ready);
    pending <= pending & ~(finished << finished_slot) | (valid && ready) << slot;
    age <= pending[1] ? age + 1 : 0;
  end
  always @* begin
    if (finished) assert (pending[finished_slot]);
    assert (age < `DEADLINE);
  end
endmodule
