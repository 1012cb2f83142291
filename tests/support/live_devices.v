// The devices on a board's I²S and PDM pins, included in board_bench.v. Each leaves its line
// unknown whenever a data sheet would let it, so a bit that is read at the wrong time shows.
wire i2s_bit_clock, i2s_word_select, pdm_clock;
wire [`I2S_OUT-1:0] i2s_out;
integer log;
initial log = $fopen("live.txt", "w");
always @(i2s_bit_clock, i2s_word_select, i2s_out, pdm_clock, pins)
  $fstrobe(log, "%f %d %d %d %d %d",
           $realtime, i2s_bit_clock, i2s_word_select, i2s_out, pdm_clock, pins);

`ifdef EXTERNAL
reg own_clock = 0, own_select = 1;
assign {i2s_bit_clock, i2s_word_select} = {own_clock, own_select};
initial #2000 forever begin
  repeat (`SLOT) begin
    #(`BIT_NS / 2) own_clock = 1;
    #(`BIT_NS / 2) own_clock = 0;
  end
  own_select = !own_select;
end
`endif

`ifdef I2S_IN
// One row per bit from the first fall of word select on. A bit is valid for only the fifth of a
// period before the rising edge, which is the least that I²S allows. The board's own bit clock
// may be uneven, so its bits come a little earlier.
reg [`I2S_IN-1:0] rows [0:`ROWS-1];
reg [`I2S_IN-1:0] serial;
wire [`I2S_IN-1:0] i2s_in = serial;
integer row = -1;
reg was_right = 0;
initial $readmemh("rows.hex", rows);
always @(posedge i2s_bit_clock) begin
  serial <= #1 'bx;
  if (row >= 0 || (was_right && !i2s_word_select)) row = row + 1;
  was_right = i2s_word_select;
`ifdef EXTERNAL
  serial <= #(0.8 * `BIT_NS) row < 0 ? 0 : rows[row % `ROWS];
`else
  serial <= #(0.7 * `BIT_NS) row < 0 ? 0 : rows[row % `ROWS];
`endif
end
`endif

`ifdef PDM_IN
// One row per half cycle, the low half first. Data comes a fifth of a cycle after each edge.
reg [`PDM_IN-1:0] rows [0:`ROWS-1];
reg [`PDM_IN-1:0] bits;
wire [`PDM_IN-1:0] pdm_in = bits;
integer row = 0;
initial begin
  $readmemh("rows.hex", rows);
  bits = rows[0];
end
always @(pdm_clock) if (pdm_clock === !(row % 2)) begin
  row = row + 1;
  bits <= #5 'bx;
  bits <= #(0.2 * `PDM_NS) rows[row % `ROWS];
end
`endif
