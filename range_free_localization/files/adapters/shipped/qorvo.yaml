# The JSON that the CLI firmware of Qorvo's DWM3001CDK prints for an initiator. A responder that
# has not answered has the status Err. Blocks are 200 ms apart, unless you have set otherwise.
select: "results && {block: Block, heard: results[?Status == 'Ok']}"
peer: heard[].Addr
range: heard[].D_cm
range_unit: cm
count: block
period: 0.2
