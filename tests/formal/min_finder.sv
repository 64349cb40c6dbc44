// One check of degree `DEGREE in `dut`, for ever, with any messages: what it sends to each edge
// equals the plain minimum and sign product over a copy of the other edges' messages. Of the `LAG
// edges just before, those are the ones that they sent the time before.
module properties (input clk, input [`QM-1:0] incoming);
  wire [`QM-1:0] outgoing;
  wire [2:0] place;
  wire due;
  dut check (.clk, .rst(1'b0), .incoming, .outgoing, .due, .place);

  // The message of n turns ago is at n - 1.
  reg [`QM*(`DEGREE+`LAG)-1:0] history = 0;
  reg [3:0] heard = 0;
  always @(posedge clk) if (due) begin
    history <= {history, incoming};
    if (heard < `DEGREE + `LAG) heard <= heard + 1;
  end

  reg [`QM-2:0] least;
  reg [`QM-1:0] message;
  reg sign;
  integer ago;
  always @* begin
    least = ~0;
    sign = 0;
    for (ago = 1; ago < `DEGREE; ago = ago + 1) begin
      message = history[`QM*(ago-1+(ago<=`LAG ? `DEGREE : 0))+:`QM];
      if (message[`QM-2:0] < least) least = message[`QM-2:0];
      sign = sign ^ message[`QM-1];
    end
    if (due && heard == `DEGREE + `LAG) assert (outgoing == {sign, least});
  end
endmodule
