// The scheduler `dut` with two slots and frames of one iteration. The second slot's first frame
// comes any 0 to 63 clocks after the first's, and a slot is filled again once it has finished.
// A frame finishes only if it was handed over and has not finished since, and it does finish.
module properties (input clk, unsatisfied);
  (* anyconst *) reg [5:0] arrival;
  reg [7:0] now = 0, age = 0;  // of the frame in slot 1
  reg [1:0] pending = 0;
  wire slot = pending[0];
  wire valid = !pending[slot] && (!slot || now >= arrival);
  wire [`JOB_BITS-1:0] job = {2'd1, slot};
  wire ready, finished;
  wire [3:0] verdict;
  dut scheduler (
      .clk, .rst(1'b0), .unsatisfied, .finished, .verdict,
      .loaded__valid(valid), .loaded__ready(ready), .loaded__payload(job)
  );
  always @(posedge clk) begin
    now <= now + 1;
    pending <= pending & ~(finished << verdict[0]) | (valid && ready) << slot;
    age <= pending[1] ? age + 1 : 0;
  end
  always @* begin
    if (finished) assert (pending[verdict[0]]);
    assert (age < `DEADLINE);
  end
endmodule
