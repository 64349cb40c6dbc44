// A self-checking testbench for {{ name }}: {{ vector_frames }} frames with random stalls. In this folder:
//   iverilog -o tb {{ name }}_tb.v {{ name }}.v && vvp tb
// A line of either .hex file is one beat: {tlast, tid, tuser, tdata}.
{% set in_bits = 9 + ports.s_axis_tuser.width + ports.s_axis_tdata.width %}
{% set out_bits = 9 + ports.m_axis_tuser.width + ports.m_axis_tdata.width %}
module {{ name }}_tb;
  reg [{{ in_bits - 1 }}:0] stimulus[0:{{ stimulus_beats - 1 }}];
  reg [{{ out_bits - 1 }}:0] expected[0:{{ expected_beats - 1 }}];
  integer sent = 0, seen = 0, quiet = 0, seed = 1;
  reg clk = 0, rst = 1, s_axis_tvalid = 0, m_axis_tready = 0;
{% for port, info in ports.items() if port not in ["clk", "rst", "s_axis_tvalid", "m_axis_tready"] %}
  wire {{ "[%d:0] " | format(info.width - 1) if info.width > 1 }}{{ port }};
{% endfor %}
  wire [{{ out_bits - 1 }}:0] beat = {m_axis_tlast, m_axis_tid, m_axis_tuser, m_axis_tdata};
  wire taken = s_axis_tvalid && s_axis_tready;
  assign {s_axis_tlast, s_axis_tid, s_axis_tuser, s_axis_tdata} = stimulus[sent];

  {{ name }} decoder (
{% for port in ports %}
      .{{ port }}({{ port }}){{ "," if not loop.last }}
{% endfor %}
  );

  initial begin
    $readmemh("{{ name }}_stimulus.hex", stimulus);
    $readmemh("{{ name }}_expected.hex", expected);
  end

  always #5 clk = !clk;

  always @(posedge clk) begin
    rst <= 0;
    quiet <= quiet + 1;
    m_axis_tready <= $random(seed) % 4 != 0;
    if (taken) sent <= sent + 1;
    if (!rst && (taken || !s_axis_tvalid))
      s_axis_tvalid <= sent + (taken ? 1 : 0) < {{ stimulus_beats }} && $random(seed) % 4 != 0;
    if (!rst && m_axis_tvalid && m_axis_tready) begin
      if (beat !== expected[seen]) $fatal(1, "FAIL: beat %0d is %h, not %h", seen, beat, expected[seen]);
      seen  <= seen + 1;
      quiet <= 0;
    end
    if (quiet > {{ 2 * patience }}) $fatal(1, "FAIL: no output after beat %0d", seen);
    if (seen == {{ expected_beats }}) begin
      $display("PASS: {{ vector_frames }} frames");
      $finish;
    end
  end
endmodule
